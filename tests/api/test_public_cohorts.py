import xarray as xr

import gendiff


def run(start, tmp_path, folder, *arguments):
    expression, labels = folder / "expression.tsv.gz", folder / "labels.tsv"
    command = ["-m", "gendiff", "compare", expression, "--samples", labels, *arguments]
    assert "Dashboard: http://127.0.0.1:" in start(
        *command, "--workers", 2, "--output", "run.zarr"
    ).ends_with(0)
    return gendiff.read_cohort(expression, samples=labels), gendiff.open_result(tmp_path / "run.zarr")


def test_breast_subtypes_by_hallmark_set(start, tmp_path, test_data):
    gmt = test_data / "data" / "genesets" / "h.all.v7.0.symbols.gmt"
    cohort, result = run(
        start, tmp_path, test_data / "data" / "tcga_brca_pam50", "--by", "pam50", "--gene-sets", gmt
    )
    assert dict(result.sizes) == {"comparison": 10, "gene_set": 50, "split": 50}
    assert set(result["status"].values.ravel()) == {"ok", "too few genes"}
    assert (result["qvalue"].sel(comparison="Basal vs LumA") < 0.05).any()
    one = gendiff.compare(cohort, by="pam50", groups=["LumA", "Basal"], gene_sets=gmt)
    xr.testing.assert_equal(one["split_pvalue"], result["split_pvalue"].sel(comparison=["Basal vs LumA"]))


def test_panobinostat_by_tissue(start, tmp_path, test_data):
    folder = test_data / "data" / "ccle_panobinostat_top100"
    cohort, result = run(start, tmp_path, folder, "--by", "tissue", "--response", "Panobinostat")
    assert result["status"].values.tolist() == [["ok"]] * 3
    xr.testing.assert_identical(result, gendiff.compare(cohort, by="tissue", response="Panobinostat"))

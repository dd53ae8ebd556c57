"""The invented files in ``cases``, each of a kind that is easily misread."""

from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gendiff import InputError, open_cohort, read_cohort, read_gene_sets, write_cohort
from gendiff._cohort.gene_sets import match_gene_sets

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*the values look like")

GENES = ["AAA1", "BBB2"]
IDS = ["ENSG00000900001", "ENSG00000900002", "ENSG00000900003"]
SAMPLES = ["A1", "A2"]
LINES = ["Model.csv"]
PANEL = ["TP53", "EGFR", "MYC", "KRAS", "BRAF", "PTEN", "ESR1", "RB1", "CDK1", "ATM", "MDM2", "BCL2"]
FOUR = ["ctl_1", "ctl_2", "trt_1", "trt_2"]
GROUPS = ["ctl"] * 8 + ["trt"] * 8
MATRICES = ["first_matrix.txt", "second_matrix.txt"]
GENOTYPES = {"sample": ["k1", "k2", "w1", "w2"], "genotype": ["knockout", "knockout", "wild", "wild"]}


@pytest.fixture
def enter(monkeypatch):
    return lambda case: monkeypatch.chdir(Path(__file__).parent / "cases" / case)


def case(folder, expression, expected, warning=None, **options):
    return pytest.param(folder, expression, options, expected, warning, id=f"{folder} {expression}")


@pytest.mark.parametrize(
    ("folder", "expression", "options", "expected", "warning"),
    [
        case("bam-column-names", "counts.txt", {"group": ["x", "y"]}, samples="samples.csv"),
        case(
            "clinical-numbers-as-genes",
            "wide.csv",
            {
                "gene": ["brca1", "tp53", "myc"],
                "age_at_diagnosis": [71.5, 44.1, 58.8],
                "chemotherapy": [0, 1, 1],
            },
            "taken for annotations.*--role",
        ),
        case("clinical-numbers-as-genes", "wide.csv", {"gene": ["brca1", "myc"]}, "annotations", top_genes=2),
        case("ensembl-versions-join", ["a.tsv", "b.tsv"], {"ensembl": IDS}),
        case("gct-hash-sizes", "hash.gct", {"gene": GENES, "expression": [[1.5, 3.5], [2.5, 4.5]]}),
        case(
            "gdc-clinical-diagnoses",
            "expr.tsv",
            {"diagnoses.ajcc_pathologic_stage": ["Stage I", "Stage III", "Stage II"]},
            "differ, in 'treatments.treatment_type'",
            samples="clinical.tsv",
        ),
        case(
            "gdsc-id-link",
            "expr.csv",
            {"Drugix": [1.1, 2.1, 3.1], "Curanib": [1.2, 2.2, 3.2]},
            samples=[*LINES, "gdsc.csv"],
            drug_measure="LN_IC50",
        ),
        case("gdsc-id-link", "expr.csv", {"Drugix": [1.1, 2.1, 3.1]}, samples=["gdsc.csv", *LINES]),
        case(
            "gdsc-id-link",
            "expr.csv",
            {"Drug_1_IC50": [1.1, 2.1, 3.1]},
            samples=[*LINES, "wide_ic50.csv"],
            sample_column="COSMIC_ID",
        ),
        case("gdsc-id-link", "expr.csv", {"Drug_1_IC50": [1.1, 2.1, 3.1]}, samples=[*LINES, "wide_ic50.csv"]),
        case(
            "geo-platform-file",
            "probes.tsv",
            {"gene": GENES, "entrez": ["900001", "900002"]},
            gene_map="GPL9.annot",
        ),
        case("geo-platform-file", "probes.tsv", {"gene": GENES}, gene_map="GPL8.txt"),
        case(
            "hash-header",
            "tag.tsv",
            {"sample": ["A1", "A2", "A3"], "gene": [f"ENSG0000090000{i}" for i in range(5)]},
        ),
        case(
            "hash-header",
            "qtl.bed",
            {"sample": [f"GTEX-A{i}" for i in range(8)], "gene": [f"ENSG0000090000{i}.5" for i in range(5)]},
        ),
        case(
            "numeric-columns-as-samples",
            "deseq.csv",
            {"sample": SAMPLES, "expression": [[5.5, 7.5], [5.6, 7.6]]},
        ),
        case(
            "numeric-columns-as-samples",
            "biomart.csv",
            {"sample": SAMPLES, "gene": ["AAA1"]},
            samples="samples.csv",
            top_genes=1,
        ),
        case(
            "numeric-columns-as-samples",
            "illumina.txt",
            {"sample": SAMPLES, "expression": [[7.5, 8.5], [7.7, 8.7]]},
        ),
        case(
            "per-sample-quant-files",
            "A1.genes.results",
            {"sample": ["A1"], "gene": IDS[:2], "expression": [[10, 20]]},
        ),
        case(
            "per-sample-quant-files",
            ["A1.counts", "A2.counts"],
            {"sample": SAMPLES, "gene": IDS, "expression": [[60, 40, 4], [61, 41, 4]]},
        ),
        case(
            "per-sample-quant-files",
            "long.csv",
            {"sample": SAMPLES, "gene": GENES, "expression": [[5, 6], [7, 8]]},
        ),
        case(
            "prism-drug-table",
            "expr.csv",
            {"drugix": [0.11, 0.21, 0.31]},
            samples="prism.csv",
            drug_measure="auc",
        ),
        case(
            "row-numbers-as-sample-names",
            "expr.csv",
            {"group": ["control", "control", "treated", "treated"]},
            "'mouse', '' both fit.*--sample-column",
            samples="samples.csv",
        ),
        case(
            "row-numbers-as-sample-names",
            "expr.csv",
            {"group": ["treated", "treated", "control", "control"]},
            samples="samples.csv",
            sample_column="",
        ),
        case("sdrf-paired-end", "counts.tsv", {"disease": ["tumour", "normal"]}, samples="sdrf.txt"),
        case(
            "sdrf-paired-end",
            "counts.tsv",
            {"disease": ["tumour", "normal"]},
            samples="sdrf.txt",
            sample_column="Comment[ENA_RUN]",
        ),
        case("series-matrix-as-samples", "counts.tsv", {"group": ["a", "b"]}, samples="series_matrix.txt"),
        case(
            "star-counters-in-cpm",
            "star.tsv",
            {"gene": IDS[:2], "expression": [[600_000, 400_000]] * 2},
            "'N_unmapped'.* left out",
            transform="cpm",
        ),
        case("transcript-column-as-symbol", "rsem.merged.gene_counts.tsv", {"gene": IDS[:2]}),
        case("transcript-column-as-symbol", "ens.tsv", {"gene": GENES}, gene_map="tx2gene.tsv"),
        case("transcript-column-as-symbol", "ilmn.tsv", {"gene": GENES}, gene_map="gpl.tsv"),
        case(
            "annotation-rows-among-genes",
            "numbers.csv",
            {"gene": PANEL, "Label": [0] * 8 + [1] * 8},
            "'Label', 'Age', 'OS_MONTHS' are taken for annotations",
        ),
        case(
            "annotation-rows-among-genes",
            "labels.csv",
            {"gene": PANEL, "class": GROUPS},
            "'class' hold labels",
        ),
        case("annotation-rows-among-genes", "labels.csv", {"class": GROUPS}, roles={"class": "annotation"}),
        case("annotation-rows-among-genes", "summaries.tsv", {"gene": PANEL}, "'Median', 'StdDev' left out"),
        case(
            "firehose-clinical",
            "rsem.txt",
            {"years_to_birth": [50, 60, 70, 40, np.nan, 55], "gender": ["female", "male"] * 3},
            samples="clin.txt",
        ),
        case("fragpipe-columns-as-samples", "abundance_gene_MD.tsv", {"sample": FOUR, "gene": PANEL}),
        case("gct-numbered-ids", "tissue.gct", {"gene": ["CCC3", "DDD4"]}),
        case(
            "gdsc-experiments-mixed",
            "rma.txt",
            {},
            "'Drugix' come from different 'Dataset version'",
            samples="export.csv",
            drug_measure="IC50",
        ),
        case(
            "gdsc-experiments-mixed",
            "rma.txt",
            {},
            "'Drugix' come from different 'DRUG_ID'",
            samples="two_ids.csv",
        ),
        case(
            "gdsc-experiments-mixed",
            "rma.txt",
            {"Drugix (1001)": [1.1, 1.2, np.nan, np.nan], "Drugix (1801)": [np.nan, np.nan, 5.3, 5.4]},
            samples="two_ids.csv",
            roles={"DRUG_NAME": "drug", "DRUG_ID": "drug"},
        ),
        case("gene-chr-column", "gene_count.txt", {"sample": FOUR}, samples="samples.csv"),
        case(
            "geo-constant-field-lost",
            "values.tsv",
            {
                "instrument_model": ["Sequencer 1"] * 4 + ["Sequencer 2"] * 2,
                "platform_id": ["GPL90001"] * 4 + ["GPL90002"] * 2,
            },
            samples=MATRICES,
            where="source_name=tumour",
        ),
        case("geo-library-name", "values.tsv", GENOTYPES, "'k1' is taken for", samples="library.txt"),
        case(
            "geo-library-name",
            "values.tsv",
            GENOTYPES,
            "'k1' is taken for",
            samples="two_lines.txt",
            sample_column="description",
        ),
        case("geo-other-platform", "second_matrix.txt", {"gene": ["CCC3", *GENES]}, gene_map="family.soft"),
        case("geo-platform-orf", "values.tsv", {"gene": ["TP53", "MYC", "EGFR"]}, gene_map="platform.soft"),
        case(
            "geo-several-colons",
            "nested.txt",
            {"Subtype": list("XXYY"), "Outcome": ["dead", "alive"] * 2, "Years": [1.5, 6.2, 0.8, 4.1]},
        ),
        case(
            "geo-several-colons",
            "packed.txt",
            {
                "Side": ["left", "left", "right", "right"],
                "Grade": [1, 2, 1, 3],
                "Months": [41.5, 12, 63.2, 7.4],
            },
        ),
        case(
            "geo-short-sample-line",
            "series_matrix.txt",
            {"biopsy": ['core 1"', "core", "core", "open", "open", "open"]},
        ),
        case("geo-tag-letter-case", "series_matrix.txt", {"sex": list("FMFM")}),
        case("gsea-files-refused", "short.gct", {"expression": [[1, 1, 1], [2, 2, 2], [np.nan, np.nan, 4]]}),
        case("gsea-files-refused", "quote.gct", {"expression": [[1, 1, 1], [2, 2, 2], [3, 3, 4]]}),
        case(
            "long-table-annotation-dropped", "long.csv", {}, "'group' is left out.*'ctl_1', first in line 4"
        ),
        case(
            "maxquant-labelled-channels",
            "silac.txt",
            {"sample": [f"Intensity {label} e{run}" for run in (1, 2) for label in "LH"]},
            "left out, as sums",
        ),
        case("maxquant-labelled-channels", "reporter_old.txt", {"sample": list("0123")}),
        case(
            "maxquant-labelled-channels",
            "tmt_two_plexes.txt",
            {"sample": [f"{channel} {plex}" for plex in "AB" for channel in "123"]},
            "'1', '2', '3' left out, as sums",
        ),
        case("merged-cells-in-sample-sheet", "expression.tsv", {"Group": GROUPS}, samples="samples.xlsx"),
        case(
            "olink-exports",
            "long.csv",
            {"sample": FOUR, "symbol": PANEL, "PlateID": ["P1", "P2"] * 2},
            where="SampleType=SAMPLE",
        ),
        case(
            "perseus-matrix",
            "matrix.txt",
            {"sample": FOUR, "gene": PANEL, "Group": ["ctl", "ctl", "trt", "trt"]},
        ),
        case(
            "prism-row-names",
            "expr.csv",
            {"BRD-K90000001-001-01-1::10::HTS002": [-1.5, -2.5, -3.5, -4.5]},
            "is taken for 'PR500_ACH-900001'",
            samples=["lines.csv", "logfold.csv"],
        ),
        case(
            "prism-row-names",
            "expr.csv",
            {"BRD-K90000002-001-01-1": [-1.2, -2.2, -3.2, -4.2]},
            "is taken for 'ACH-900001::",
            samples="collapsed.csv",
            drug_measure="LFC",
        ),
        case(
            "prism-screens-averaged",
            "expr.csv",
            {},
            "to 'drugix' come from.*--role 'name=drug' --role 'screen_id=drug'",
            samples="curves.csv",
        ),
        case(
            "prism-screens-averaged",
            "expr.csv",
            {"drugix (HTS002)": [0.91, 0.92, 0.93, 0.94], "drugix (MTS010)": [0.31, 0.32, np.nan, np.nan]},
            samples="curves.csv",
            roles={"name": "drug", "screen_id": "drug"},
        ),
        case(
            "samples-named-like-statistics",
            "expression.tsv",
            {"group": ["HC"] * 8 + ["FDR"] * 8},
            samples="samples.csv",
        ),
        case(
            "samples-named-like-statistics",
            "expression.tsv",
            {"sample": [f"{group}_{at}" for group in ("HC", "FDR") for at in range(1, 9)]},
        ),
        case(
            "target-barcodes",
            "target.tsv",
            {
                "tissue_type": ["Tumor"] * 3 + ["Normal"],
                "patient": ["TARGET-20-PANLRE"] * 2 + ["TARGET-20-PAEAKL"] * 2,
                "Gender": ["Male", "Male", "Female", "Female"],
            },
            samples="tclin.tsv",
        ),
    ],
)
def test_cohorts(enter, folder, expression, options, expected, warning):
    enter(folder)
    with pytest.warns(UserWarning, match=warning) if warning else nullcontext():
        cohort = read_cohort(expression, **options)
    for name, values in expected.items():
        np.testing.assert_array_equal(cohort[name], values)


FIRST = ["AAA1", "BBB2", "CCC3"]
TARGETS = {"TF1": GENES, "TF2": ["AAA1", "CCC3"]}


@pytest.mark.parametrize(
    ("folder", "file", "expected", "warning"),
    [
        (
            "gene-sets-first-gene-lost",
            "columns.gmx",
            {"Hypoxia": FIRST, "Cycle": ["DDD4", "EEE5", "FFF6"], "Immune": ["GGG7", "HHH8"]},
            "taken as genes.*format='columns'",
        ),
        (
            "gene-sets-first-gene-lost",
            "nodesc.gmt",
            {"SET_A": FIRST, "SET_B": ["DDD4", "EEE5", "FFF6"]},
            "taken as genes.*format='rows'",
        ),
        (
            "msigdb-json-tsv",
            "sets.json",
            {"SET_A": [f"GG{i}" for i in range(1, 6)], "SET_B": [f"GG{i}" for i in range(6, 11)]},
            None,
        ),
        ("msigdb-json-tsv", "SET_A.tsv", {"SET_A": ["GG1", "GG2", "GG3"]}, None),
        ("set-table-headings", "net.csv", TARGETS, None),
        ("set-table-headings", "net_weight.csv", TARGETS, None),
        ("gene-with-list-of-sets", "gene2go.txt", {"GO:0000001": PANEL[:8], "GO:0000002": PANEL[4:]}, None),
        ("grp-first-gene-lost", "mine.grp", {"mine": ["TP53", "MYC", "EGFR"]}, "'TP53' is taken for a gene"),
        (
            "gsea-files-refused",
            "quote.gmt",
            {"S1": ["TP53", "MYC"], "S2": ["EGFR", "MYC"], "S3": ["A1BG", "MYC"]},
            None,
        ),
    ],
)
def test_gene_sets(enter, folder, file, expected, warning):
    enter(folder)
    with pytest.warns(UserWarning, match=warning) if warning else nullcontext():
        assert read_gene_sets(file) == expected


def test_matrix_market_is_refused_by_name(enter):
    enter("mtx-message")
    for source in ("matrix.mtx", "."):
        with pytest.raises(InputError, match=r"Matrix Market.*h5ad"):
            read_cohort(source)


def test_a_count_shown_as_a_date(enter):
    pytest.importorskip("openpyxl")
    enter("xlsx-date-styled-count")
    with pytest.raises(InputError, match=r"'SEPTX1', 'A1'.*clear the cell's format"):
        read_cohort("counts.xlsx")


def test_probe_numbers_are_no_entrez_ids(enter, tmp_path):
    enter("numeric-probes-as-entrez")
    sets = read_gene_sets("entrez.gmt")
    with pytest.warns(UserWarning, match="probe ids.*--gene-map"):
        write_cohort(read_cohort("series_matrix.txt"), tmp_path / "store")
    with pytest.raises(InputError, match=r"No gene set matches.*the probes '20'"):
        match_gene_sets(open_cohort(tmp_path / "store"), sets)
    mapped = read_cohort("series_matrix.txt", gene_map={str(probe): f"G{probe}" for probe in range(20, 26)})
    assert match_gene_sets(mapped, sets | {"other": ["G21"]}) == {"ENTREZ_SET": [], "other": ["G21"]}
    declared = read_cohort("series_matrix.txt", roles={"ID_REF": "entrez"})
    assert match_gene_sets(declared, sets) == sets


def test_each_series_matrix_takes_the_table_of_its_platform(enter):
    enter("geo-other-platform")
    with pytest.raises(InputError, match=r"platform 'GPL90002'.* is for 'GPL90001'"):
        read_cohort("second_matrix.txt", gene_map="GPL90001.soft")
    for maps in (["GPL90002.soft", "GPL90001.soft"], "family.soft"):
        joined = read_cohort(MATRICES, gene_map=maps)
        assert joined["expression"].sel(gene="AAA1").values.tolist() == [2.1, 2.2, 2.3, 2.4] * 2


def test_scaled_estimates_are_read_as_tpm(enter):
    enter("firehose-scaled-estimate")
    with pytest.warns(UserWarning, match="linear scale"):
        read_cohort("rsem.txt")
    logs = read_cohort("rsem.txt", transform="log2")["expression"]
    assert logs.sel(gene="TP53")[0] == pytest.approx(np.log2(10.7307 + 1))


@pytest.mark.parametrize("layer", [None, "Intensity", "Spectral Count"])
def test_fragpipe_gives_one_measure(enter, layer):
    enter("fragpipe-columns-as-samples")
    cohort = read_cohort("combined_protein.tsv", layer=layer)
    written = pd.read_csv("combined_protein.tsv", sep="\t").replace(0, np.nan)
    assert (list(cohort["sample"].values), list(cohort["gene"].values)) == (FOUR, PANEL)
    np.testing.assert_array_equal(
        cohort["expression"].T, written[[f"{name} {layer or 'MaxLFQ Intensity'}" for name in FOUR]]
    )


def test_antibodies_are_no_genes(enter):
    pytest.importorskip("anndata")
    enter("h5ad-antibody-features")
    with pytest.warns(UserWarning, match="'CD4', 'IgG1' left out, as 'Antibody Capture'"):
        cohort = read_cohort("cite.h5ad", transform="cpm")
    assert cohort["ensembl"].sel(gene="CD4") == "ENSG00000999999"
    np.testing.assert_allclose(cohort["expression"].sum("gene"), 1e6)
    assert "IgG1" in read_cohort("cite.h5ad", roles={"feature_types": "ignore"})["gene"]


def test_the_row_numbers_of_h5ad_name_no_genes(enter):
    anndata = pytest.importorskip("anndata")
    enter("h5ad-numbered-genes")
    cohort = read_cohort("converted.h5ad", layer="raw")
    assert list(cohort["gene"].values) == PANEL
    with pytest.warns(UserWarning, match="row numbers"):
        numbered = read_cohort(anndata.AnnData(cohort["expression"].values))
    for each in (cohort, numbered):
        with pytest.raises(InputError, match="No gene set matches"):
            match_gene_sets(each, read_gene_sets("entrez.gmt"))


def test_olink_exports_that_are_not_read(enter):
    enter("olink-exports")
    with pytest.raises(InputError, match=r"Olink's wide export.*long format"):
        read_cohort("wide.xlsx")
    with (
        pytest.warns(UserWarning, match="'PlateID'"),
        pytest.raises(InputError, match=r"'CONTROL_1'.*--where"),
    ):
        read_cohort("long.csv")


def test_a_protein_group_matches_by_any_of_its_symbols(enter):
    enter("protein-group-symbols")
    matched = match_gene_sets(read_cohort("proteinGroups.txt"), read_gene_sets("sets.gmt"))
    assert matched == {"SET": ["CALM1;CALM2;CALM3", "CDC2;CDK1", "EGFR", "MYC", "RAP1A;RAP1B", "TP53"]}

"""Files from the portals, against pandas told each layout by hand, and against anndata."""

import warnings

import numpy as np
import pandas as pd
import pytest

from gendiff import InputError, read_cohort, read_gene_sets
from gendiff._cohort.gene_sets import match_gene_sets

# pandas 2 reads floats exactly only with float_precision, which pandas 3 deprecates.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore:The 'float_precision' argument")

DEPMAP = "REBUILT_depmap_OmicsExpressionProteinCodingGenesTPMLogp1.csv"


@pytest.fixture
def formats(test_data):
    return test_data / "formats"


def plain(path, **options):
    return pd.read_csv(path, **{"sep": "\t", "index_col": 0, "float_precision": "round_trip"} | options)


def highest(frame):
    order = frame.mean(axis=1).to_numpy().argsort()[::-1]
    return frame.iloc[order].loc[lambda rows: ~rows.index.duplicated()]


GENES_BY_SAMPLES = {
    "REBUILT_xena_HiSeqV2.tsv": plain,
    "REBUILT_firehose_RSEM_genes_normalized.txt": lambda p: plain(p, skiprows=[1]).rename(
        lambda g: g.split("|")[0]
    ),
    DEPMAP: lambda p: plain(p, sep=",").T.rename(lambda gene: gene.split()[0]),
    "cbioportal_data_mrna_expression.txt": lambda p: plain(p).iloc[:, 1:],
    "cbioportal_data_mrna_zscores.txt": lambda p: plain(p).iloc[:, 1:],
    "cbioportal_prad_data_RNA_Seq_expression.txt": lambda p: highest(plain(p)),
    "firehose_READ_RPPA_AnnotateWithGene.txt": plain,
    "firehose_READ_miR_gene_expression.data.txt": lambda p: (
        plain(p, skiprows=[1]).iloc[:, 1::3].rename(columns=lambda name: name.removesuffix(".1"))
    ),
    "gdc_star_gene_counts.tsv.gz": lambda p: highest(
        plain(p, skiprows=1, index_col=1).iloc[4:, [2]].set_axis(["gdc_star_gene_counts"], axis=1)
    ),
    "GSE19161_series_matrix.txt.gz": lambda p: plain(p, comment="!"),
    "Leukemia_hgu95av2_v1.2.gct": lambda p: plain(p, skiprows=2).iloc[:, 1:],
    "modzs_n25x50_v1.3.gct": lambda p: plain(p, skiprows=[0, 1, 3]).iloc[:, 5:],
}


@pytest.mark.parametrize("name", GENES_BY_SAMPLES)
def test_every_value_of_a_text_file(formats, name):
    expected = GENES_BY_SAMPLES[name](formats / name)
    found = read_cohort(formats / name)["expression"]
    assert found.shape == expected.T.shape
    np.testing.assert_array_equal(
        found.sel(gene=list(expected.index), sample=list(expected.columns)).T, expected
    )


@pytest.mark.parametrize("name", ["anndata_v0.7.0.h5ad", "pbmc68k_reduced.h5ad"])
def test_every_value_of_an_h5ad_file(formats, name):
    with warnings.catch_warnings(action="ignore"):
        data = pytest.importorskip("anndata").read_h5ad(formats / name)
    cohort = read_cohort(formats / name)
    np.testing.assert_array_equal(cohort["expression"], data.to_df())
    assert list(cohort[data.obs.columns[0]].values) == list(data.obs.iloc[:, 0])
    np.testing.assert_array_equal(
        read_cohort(formats / name, layer="raw")["expression"], data.raw.X.toarray()
    )


def test_an_h5ad_file_without_a_matrix(formats):
    pytest.importorskip("anndata")
    with pytest.raises(InputError, match="no matrix X"):
        read_cohort(formats / "anndata_v0.11.4.h5ad")


@pytest.mark.parametrize(
    ("name", "options", "columns"),
    [
        ("xena_LUAD_clinicalMatrix.gz", {}, ["sample_type", "ABSOLUTE_Purity"]),
        ("cbioportal_data_clinical_sample.txt", {"comment": "#", "index_col": 1}, ["SUBTYPE"]),
        ("depmap_24Q2_Model.csv", {"sep": ","}, ["OncotreeLineage", "Age"]),
        ("depmap_sample_info.csv", {"sep": ","}, ["lineage", "cell_line_NNMD"]),
    ],
)
def test_sample_tables(formats, name, options, columns):
    expected = plain(formats / name, **options)[::-1]
    cohort = read_cohort(pd.DataFrame({"TP53": 0.5}, expected.index), samples=formats / name)
    for column in columns:
        values = expected[column]
        np.testing.assert_array_equal(cohort[column], values if values.dtype == float else values.fillna(""))
    with pytest.raises(InputError, match="sample table"):
        read_cohort(formats / name)


def test_drugs_and_classes(formats):
    path = formats / "CCLE_NP24.2009_Drug_data_2015.02.24.csv"
    expected = plain(path, sep=",").pivot(columns="Compound", values="ActArea")
    cohort = read_cohort(pd.DataFrame({"TP53": 0.5}, expected.index), samples=path)
    np.testing.assert_array_equal(cohort[list(expected)].to_dataframe(), expected)
    with pytest.raises(InputError, match="sample table"):
        read_cohort(path)
    cohort = read_cohort(formats / "Leukemia_hgu95av2_v1.2.gct", samples=formats / "Leukemia.cls")
    assert list(cohort["class"].values) == [name[:3] for name in cohort["sample"].values]


def test_gene_sets(formats):
    columns = plain(formats / "lm_probes.gmx", skiprows=[1], index_col=None)
    assert read_gene_sets(formats / "lm_probes.gmx") == {
        name: list(genes.dropna()) for name, genes in columns.items()
    }
    path = formats / "wikipathways-20201010-entrez.gmt"
    lines = [line.split("\t") for line in path.read_text(encoding="utf-8").splitlines()]
    sets = read_gene_sets(path)
    assert {name: set(genes) for name, genes in sets.items()} == {line[0]: set(line[2:]) for line in lines}
    for name, genes in match_gene_sets(read_cohort(formats / DEPMAP), sets).items():
        assert ("AKT1" in genes) == ("207" in sets[name])

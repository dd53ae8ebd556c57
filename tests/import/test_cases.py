"""The invented files in ``cases``, each of a kind that is easily misread."""

from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest

from gendiff import InputError, open_cohort, read_cohort, read_gene_sets, write_cohort
from gendiff._cohort.gene_sets import match_gene_sets

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*the values look like")

GENES = ["AAA1", "BBB2"]
IDS = ["ENSG00000900001", "ENSG00000900002", "ENSG00000900003"]
SAMPLES = ["A1", "A2"]
LINES = ["Model.csv"]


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

"""Flaws planted in a simulated matrix of no known tool: each is named, and the option given settles it."""

import numpy as np
import pandas as pd
import pytest

from gendiff import InputError, read_cohort

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*the values look like")

SAMPLES = [f"{group}_{at}" for group in ("wt", "ko") for at in (1, 2, 3)]


def simulate(seed=0, genes=200, samples=SAMPLES):
    """Logarithms with genes in rows. Genes differ far more than samples, and the groups a little."""
    rng = np.random.default_rng(seed)
    shift = rng.normal(0, 0.5, (genes, 1)) * (np.arange(len(samples)) < len(samples) / 2)
    values = rng.normal(8, 2, (genes, 1)) + shift + rng.normal(0, 0.3, (genes, len(samples)))
    return pd.DataFrame(values, pd.Index([f"ZNF{at}" for at in range(genes)], name="gene"), samples).round(3)


LOGS = simulate()
COUNTS = (2**LOGS).round()
NOISE = np.random.default_rng(1).random(len(LOGS))


@pytest.fixture(params=["text", "frame"])
def read(request, write):
    def read(table, **options):
        return read_cohort(write("e.csv", table.to_csv()) if request.param == "text" else table, **options)

    return read


@pytest.mark.parametrize("genes", [8, 12, 60, 400])
@pytest.mark.parametrize("samples", [3, 6, 40])
def test_like_samples_draw_no_warning(genes, samples):
    for seed in range(2):
        logs = simulate(seed, genes, [f"m{at}x" for at in range(samples)])
        for table in (logs, 2**logs, (2**logs).round(), logs.sub(logs.mean(axis=1), axis=0)):
            assert read_cohort(table).sizes == {"sample": samples, "gene": genes}


@pytest.mark.parametrize(
    ("table", "column", "reason"),
    [
        (LOGS, np.ceil(20 * NOISE), "hold only whole numbers"),
        (LOGS, NOISE, "hold values near 0.5"),
        (LOGS, 10 * NOISE - 5, "hold negative numbers"),
        (COUNTS, np.ceil(1000 * NOISE), "rank the genes in another order"),
        (LOGS, LOGS["ko_2"], "a copy of 'ko_2'"),
        (LOGS, LOGS["ko_2"] - 0.4, "a copy of 'ko_2'"),
        (2**LOGS, 1.3 * 2 ** LOGS["ko_2"], "a copy of 'ko_2'"),
        (LOGS, LOGS[SAMPLES[:3]].mean(axis=1).round(3), "a mean of 'wt_1', 'wt_2', 'wt_3'"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_column_that_is_no_sample_is_named(read, table, column, reason):
    table = table.assign(xq=column)
    with pytest.warns(UserWarning, match=f"'xq' are taken for samples, but .*{reason}.*--role"):
        assert read(table).sizes["sample"] == 7
    assert read(table, roles={"xq": "values"}).sizes["sample"] == 7
    assert list(read(table, roles={"x*": "ignore"})["sample"].values) == SAMPLES


def test_two_scales_are_told_though_a_table_lists_all_samples():
    mixed = pd.concat([LOGS[SAMPLES[:3]], 2 ** LOGS[SAMPLES[3:]]], axis=1)
    with pytest.warns(UserWarning, match="'wt_1', 'wt_2', 'wt_3' are taken for samples, but unlike 'ko_1'"):
        read_cohort(mixed, samples=pd.DataFrame({"sample": SAMPLES}))


def test_a_sum_is_left_out_unless_it_is_called_a_sample(read):
    table = COUNTS.assign(wt=COUNTS[SAMPLES[:3]].sum(axis=1), everything=COUNTS.sum(axis=1))
    with pytest.warns(UserWarning, match="'wt', 'everything' left out, as sums.*'wt_1', 'wt_2', 'wt_3'"):
        assert list(read(table)["sample"].values) == SAMPLES
    with pytest.warns(UserWarning, match="follow from others"):
        assert read(table, samples=pd.DataFrame({"sample": table.columns})).sizes["sample"] == 8
    assert read(table, roles={"wt": "values", "everything": "values"}).sizes["sample"] == 8


def test_families_of_headings_are_told_where_the_values_are_alike(read):
    table = LOGS.add_prefix("Area: ").join(simulate(1).add_prefix("Area (Scaled): "))
    with pytest.warns(UserWarning, match=r"2 families.*'Area: wt_1'.*; 'Area \(Scaled\): wt_1'"):
        read(table)
    assert read(table, roles={"*scaled*": "ignore"}).sizes["sample"] == 6


@pytest.mark.parametrize("name", ["Pval_A", "Length", "Mean", "detection"])
def test_a_column_that_a_sample_table_names_is_a_sample(read, name):
    table = LOGS.rename(columns={"ko_3": name})
    assert name in read(table, samples=pd.DataFrame({"sample": table.columns}))["sample"]


def test_rows_take_roles(read):
    table = LOGS.rename(index={"ZNF7": "kps", "ZNF8": "ERCC-00002", "ZNF9": "DECOY_P1"})
    with pytest.warns(UserWarning, match="'ERCC-00002', 'DECOY_P1' are taken for genes.*decoys"):
        read(table)
    cohort = read(table, roles={"kps": "annotation", "ERCC-*": "ignore", "DECOY_P1": "values"})
    assert cohort.sizes["gene"] == 198
    np.testing.assert_array_equal(cohort["kps"], table.loc["kps"])


def test_labels_above_and_below_the_genes(read):
    facts = pd.DataFrame([[50] * 3 + [60] * 3, list("aaabbb")], ["Age", "tissue"], SAMPLES)
    table = pd.concat([facts, LOGS, facts[:1].rename(index={"Age": "batch"})]).rename_axis("gene")
    with pytest.warns(UserWarning, match="'Age', 'tissue' hold labels|'batch' are taken for annotations"):
        cohort = read(table)
    np.testing.assert_array_equal(cohort["expression"].T, LOGS)
    assert [cohort[name].values[-1] for name in ("Age", "tissue", "batch")] == [60, "b", 60]


def test_a_second_header_row_of_measures(write, contents):
    path = write("e", "gene,S1,S1,S2,S2\n,count,TPM,count,TPM\nTP53,1,2.5,3,4.5\nMYC,5,6.5,7,8.5\n")
    assert contents(read_cohort(path, layer="TPM")) == (
        ["S1", "S2"],
        ["TP53", "MYC"],
        [[2.5, 6.5], [4.5, 8.5]],
    )


@pytest.mark.parametrize(
    ("heading", "usual", "marked"), [("IsDecoy", "False", "True"), ("Probe Type", "Target", "Negative")]
)
def test_marked_rows_are_left_out_in_any_table(read, heading, usual, marked):
    table = LOGS.assign(**{heading: [marked] * 2 + [usual] * 198})
    with pytest.warns(UserWarning, match=f"2 rows left out, by the marks under '{heading}'|hold text"):
        assert list(read(table)["gene"].values) == list(LOGS.index[2:])
    assert read(table, roles={heading: "ignore"}).sizes["gene"] == 200


@pytest.mark.parametrize("form", ["{0} /// {0}B", "sp|P1|{}_HUMAN", "ENSG00000900001_{}", "protein {} alpha"])
def test_names_that_no_set_lists_are_told(read, form):
    table = LOGS.rename(index=form.format)
    with pytest.warns(UserWarning, match="would have to spell 200 names just so.*--gene-map"):
        read(table)
    read(table, gene_map=dict(zip(table.index, LOGS.index, strict=True)))


def test_the_error_for_a_word_names_options_that_work(read):
    table = LOGS.astype(object).assign(xq=[*range(199), "X"])
    table.iloc[5, 2] = "Filtered"
    with pytest.raises(InputError, match=r"'Filtered' is not a number.*--missing.*--role NAME=annotation"):
        read(table)
    cohort = read(table, missing="Filtered", roles={"xq": "annotation"})
    assert np.argwhere(cohort["expression"].isnull().values).tolist() == [[2, 5]]


def test_facts_beside_the_genes_keep_their_spelling(write):
    path = write("e", "sample,animal_id,seen,TP53,MYC\nS1,1.1,2020-01-31,0.5,1\nS2,1.10,2020-02-01,1.5,2\n")
    with pytest.warns(UserWarning, match="taken for annotations|one number") as said:
        assert list(read_cohort(path)["seen"].values) == ["2020-01-31", "2020-02-01"]
    assert "'1.1', '1.10' are read as one number" in str(said[-1].message)


def test_a_column_of_huge_numbers_makes_no_sample_a_mean_of_others(read):
    with pytest.warns(UserWarning, match="'xq' are taken for samples, but unlike"):
        read(COUNTS.assign(xq=np.ceil(1e7 * NOISE)))


def test_a_table_of_nothing_but_means_is_doubted(read):
    with pytest.warns(UserWarning, match="'wt_1 mean'.* do not look like expression"):
        read(LOGS.add_suffix(" mean"))


def test_the_numbers_of_transcripts_are_no_entrez_ids(write):
    with pytest.warns(UserWarning, match="'19', '22' are probe ids or row numbers"):
        read_cohort(write("e", "transcript_id,S1\n19,0.5\n22,1.5\n"))


def test_facts_beside_the_genes_are_numbers_however_they_are_stored(write):
    frame = pd.DataFrame({"age": ["50", "None"], "TP53": [0.5, 1.5], "MYC": [1, 2]}, ["S1", "S2"])
    for source in (frame, write("e", frame.to_csv())):
        with pytest.warns(UserWarning, match="taken for annotations"):
            np.testing.assert_array_equal(read_cohort(source)["age"], [50, np.nan])

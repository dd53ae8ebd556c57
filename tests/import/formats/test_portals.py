"""Each portal's layout, on small files."""

import datetime
import gzip

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from gendiff import InputError, read_cohort, write_cohort

pytestmark = pytest.mark.filterwarnings("error")

EXPECTED = (["S1", "S2"], ["TP53", "MYC"], [[1.5, 3], [2, 4.25]])
FRAME = pd.DataFrame(EXPECTED[2], index=EXPECTED[0], columns=EXPECTED[1])


@pytest.mark.parametrize(
    "content",
    [
        "Hugo_Symbol | Entrez_Gene_Id | S1 | S2\nTP53 | 7157 | 1.5 | 2\nMYC | 4609 | 3 | 4.25\n",
        "Entrez_Gene_Id | Hugo_Symbol | S1 | S2\n7157 | TP53 | 1.5 | 2\n4609 | MYC | 3 | 4.25\n",
        "Hybridization REF | S1 | S2\ngene_id | normalized_count | normalized_count\n"
        "TP53|7157 | 1.5 | 2\nMYC|4609 | 3 | 4.25\n",
        ",TP53 (7157),MYC (4609)\nS1,1.5,3\nS2,2,4.25\n",
        ",TP53..7157.,MYC..4609.\nS1,1.5,3\nS2,2,4.25\n",
        ",SequencingID,ModelID,IsDefaultEntryForModel,TP53 (7157),MYC (4609)\n"
        "0,CDS-a,S1,Yes,1.5,3\n1,CDS-b,S1,No,9,9\n2,CDS-c,S2,Yes,2,4.25\n",
    ],
    ids=["cBioPortal", "cBioPortal by Entrez", "Firehose", "DepMap", "DepMap through R", "DepMap by run"],
)
def test_symbols_label_the_genes_and_ids_are_kept(write, contents, content):
    cohort = read_cohort(write("e", content))
    assert contents(cohort) == EXPECTED
    assert list(cohort["entrez"].values) == ["7157", "4609"]


def test_firehose_with_several_measures_and_unnamed_genes(write, contents):
    path = write(
        "e",
        "Hybridization REF | S1 | S1 | S2 | S2\ngene_id | raw_count | RPKM | raw_count | RPKM\n"
        "?|100130426 | 1 | 1.5 | 2 | 2.5\n?|100133144 | 3 | 3.5 | 4 | 4.5\n",
    )
    assert contents(read_cohort(path)) == (["S1", "S2"], ["100130426", "100133144"], [[1.5, 3.5], [2.5, 4.5]])
    assert contents(read_cohort(path, layer="raw_count"))[2] == [[1, 3], [2, 4]]
    with pytest.raises(InputError, match="'raw_count', 'RPKM'"):
        read_cohort(path, layer="tpm")


def test_a_gene_without_a_symbol_takes_its_id(write):
    path = write("e", "Hugo_Symbol | Entrez_Gene_Id | S1\n | 7157 | 1.5\nMYC |  | 2\n |  | 3\n")
    assert list(read_cohort(path)["gene"].values) == ["7157", "MYC"]


GCT = "#1.2\n2 | 2\nName | Description | S1 | S2\nTP53 | na | 1.5 | 2\nMYC | a gene | 3 | 4.25\n"


def test_gct_12(write, contents):
    assert contents(read_cohort(write("e", GCT))) == EXPECTED
    gtex = GCT.replace("TP53 | na", "ENSG00000141510.16 | TP53").replace(
        "MYC | a gene", "ENSG00000136997.1 | MYC"
    )
    cohort = read_cohort(write("e", gtex))
    assert contents(cohort) == EXPECTED
    assert list(cohort["ensembl"].values) == ["ENSG00000141510", "ENSG00000136997"]
    assert read_cohort(write("e", gtex.replace("TP53", "na").replace("MYC", "na"))).sizes["gene"] == 2


@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        ("3 | 2", "declares 3 genes"),
        ("2 | 3", "declares 3 samples"),
        ("two", "sizes"),
        ("900000 | 90000", "limits"),
    ],
)
def test_gct_sizes_are_checked(write, sizes, message):
    with pytest.raises(InputError, match=message):
        read_cohort(write("e", GCT.replace("2 | 2", sizes)))


def test_gct_13(write, contents):
    cohort = read_cohort(
        write(
            "e",
            "#1.3\n2 | 2 | 2 | 2\nid | is_lm | pr_gene_symbol | S1 | S2\ndose | na | na | 10 | -666\n"
            "line | na | na | PC3 | A375\np_at | 1 | TP53 | 1.5 | 2\nq_at | 0 | MYC | 3 | 4.25\n",
        )
    )
    assert contents(cohort) == (["S1", "S2"], ["p_at", "q_at"], EXPECTED[2])
    assert list(cohort["symbol"].values) == ["TP53", "MYC"]
    assert list(cohort["line"].values) == ["PC3", "A375"]
    np.testing.assert_array_equal(cohort["dose"], [10, np.nan])


GEO = """!Series_title | "A study, of two"

!Sample_title | "first" | "second"
!Sample_status | "Public" | "Public"
!Sample_characteristics_ch1 | "age: 61" | "stage: II"
!Sample_characteristics_ch1 | "stage: IV: late" | ""
!series_matrix_table_begin
"ID_REF" | "S1" | "S2"
"TP53" | 1.5 | 2
"MYC" | 3 | 4.25
!series_matrix_table_end
"""


def test_geo(write, contents):
    cohort = read_cohort(write("e", GEO))
    assert contents(cohort) == EXPECTED
    assert set(cohort) == {"expression", "title", "age", "stage"}
    assert list(cohort["stage"].values) == ["IV: late", "II"]
    np.testing.assert_array_equal(cohort["age"], [61, np.nan])
    with pytest.raises(InputError, match="truncated"):
        read_cohort(write("e", GEO.replace("!series_matrix_table_end\n", "")))
    with pytest.raises(InputError, match="supplementary"):
        read_cohort(write("e", GEO.replace('"TP53" | 1.5 | 2\n"MYC" | 3 | 4.25\n', "")))


@pytest.fixture
def gdc(write, tmp_path):
    def download(*files, sheet="gdc_sample_sheet.2025-01-01.tsv"):
        rows = ["File ID | File Name | Project ID | Sample ID"]
        for number, (sample, first, second) in enumerate(files):
            name = f"{9 - number}.rna_seq.augmented_star_gene_counts.tsv"
            write(f"cart/id{number}/logs/{name}.parcel", "a log")
            write(
                f"cart/id{number}/{name}",
                "# gene-model: GENCODE v36\ngene_id | gene_name | gene_type | unstranded | tpm_unstranded\n"
                f"N_unmapped |  |  | 999 | \nENSG00000141510.16 | TP53 | protein_coding | {first} | 0.5\n"
                f"ENSG00000136997.1 | MYC | protein_coding | {second} | 1.5\n",
            )
            rows.append(f"id{number} | {name} | TCGA-LUSC | {sample}")
        return tmp_path / "cart", write(sheet, "\n".join(rows))

    return download


def test_gdc_folder(gdc, contents):
    folder, sheet = gdc(("TCGA-AA-0001-01A", 1, 3), ("TCGA-AA-0001-11A", 6, 2), sheet="sheet.tsv")
    clinical = pd.DataFrame({"cases.submitter_id": ["TCGA-AA-0001"], "age": [61]})
    cohort = read_cohort(folder, samples=[sheet, clinical], transform="cpm")
    assert contents(cohort)[1:] == (["TP53", "MYC"], [[250_000, 750_000], [750_000, 250_000]])
    assert list(cohort["tissue_type"].values) == ["Tumor", "Normal"]
    assert list(cohort["Project ID"].values) == ["TCGA-LUSC"] * 2
    assert list(cohort["age"].values) == [61, 61]
    assert contents(read_cohort(folder, samples=sheet, layer="tpm_unstranded"))[2] == [[0.5, 1.5]] * 2
    with pytest.warns(UserWarning, match="named after their files"):
        assert contents(read_cohort(folder))[0] == ["9", "8"]


def test_gdc_aliquots_and_flaws(gdc, contents):
    folder, sheet = gdc(("A", 1, 3), ("A", 6, 2), ("B", 5, 5))
    with pytest.warns(UserWarning, match="several files"):
        assert contents(read_cohort(folder)) == (["A", "B"], ["TP53", "MYC"], [[6, 2], [5, 5]])
    next(folder.glob("id0/*.tsv")).unlink()
    with pytest.warns(UserWarning, match="lacks 1 file"):
        read_cohort(folder, samples=sheet)
    last = next(folder.glob("id2/*.tsv"))
    last.write_text("".join(last.read_text().splitlines(keepends=True)[:-1]))
    with pytest.warns(UserWarning, match="lacks"), pytest.raises(InputError, match="same genes"):
        read_cohort(folder)


@pytest.mark.parametrize(
    "frame",
    [FRAME, FRAME.T, FRAME.reset_index(names="sample"), FRAME.astype(str), FRAME.convert_dtypes()],
    ids=["samples", "genes", "column of names", "text", "nullable"],
)
def test_frames_and_parquet(frame, tmp_path, contents):
    frame.to_parquet(tmp_path / "e")
    assert contents(read_cohort(frame)) == contents(read_cohort(tmp_path / "e")) == EXPECTED


def test_text_beside_the_genes_annotates_the_samples(contents):
    frame = FRAME.assign(group=pd.Categorical([1, 1]), site="lung")
    cohort = read_cohort(frame)
    assert contents(cohort) == EXPECTED
    assert list(cohort["group"].values) == ["1", "1"]
    assert contents(read_cohort(frame.reset_index(drop=True)))[0] == ["0", "1"]


def test_flaws_of_a_frame():
    with pytest.raises(InputError, match=r"row 'S2', column 'MYC'.*infinite"):
        read_cohort(FRAME.replace(4.25, np.inf))
    with pytest.raises(InputError, match="row 'S2', column 'MYC': 'high'"):
        read_cohort(FRAME.assign(MYC=[3, "high"]))
    with pytest.raises(InputError, match="no rows"):
        read_cohort(FRAME[:0])
    with pytest.raises(InputError, match="not a ndarray"):
        read_cohort(FRAME.to_numpy())
    with pytest.raises(InputError, match="single matrix"):
        read_cohort(FRAME, layer="counts")


def test_excel(tmp_path, contents):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Read me first"])
    sheets = {
        "Values": [["Table S1"], [], ["gene", "S1", "S2"], ["TP53", 1.5, 2], [datetime.date(2024, 3, 1), 3]],
        "Clinical": [["sample", "group", "age"], ["S2", "007"], ["S1", "e\u0301", 50]],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path := tmp_path / "book.xlsx")
    with pytest.warns(UserWarning, match="into dates.*2024-03-01"):
        cohort = read_cohort(path, samples=f"{path}#clinical")
    np.testing.assert_array_equal(cohort["expression"], [[1.5, 3], [2, np.nan]])
    assert list(cohort["group"].values) == ["\xe9", "007"]
    with pytest.raises(InputError, match="Choose from 'Sheet', 'Values'"):
        read_cohort(f"{path}#Genes")


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
@pytest.mark.parametrize("form", [np.array, sparse.csr_array, sparse.csr_matrix, sparse.csc_matrix])
def test_anndata(form, tmp_path, contents):
    data = pytest.importorskip("anndata").AnnData(
        form(FRAME.to_numpy(np.float32)),
        obs=pd.DataFrame({"group": pd.Categorical(["NA", None])}, index=FRAME.index),
        var=pd.DataFrame({"gene_ids": ["ENSG00000141510", "ENSG00000136997"]}, index=FRAME.columns),
        layers={"doubled": form(2 * FRAME.to_numpy())},
    )
    data.write_h5ad(tmp_path / "e.h5ad")
    for source in (data, tmp_path / "e.h5ad"):
        cohort = read_cohort(source)
        assert contents(cohort) == EXPECTED
        assert list(cohort["group"].values) == ["NA", ""]
        assert cohort["ensembl"][1] == "ENSG00000136997"
        assert contents(read_cohort(source, layer="doubled"))[2] == [[3, 6], [4, 8.5]]


def test_a_store_can_be_annotated_again(tmp_path, contents):
    write_cohort(read_cohort(FRAME), tmp_path / "store")
    cohort = read_cohort(tmp_path / "store", samples=pd.Series({"S2": "b", "S1": "a"}, name="group"))
    assert contents(cohort) == EXPECTED
    assert list(cohort["group"].values) == ["a", "b"]


def test_files_join_on_their_shared_genes(write, contents):
    lusc = write("LUSC.tsv.gz", gzip.compress(b"gene\tS1\nTP53\t1.5\nMYC\t3\nEGFR\t7\n"))
    coad = write("COAD.csv", ",MYC (4609),TP53 (7157)\nS2,4.25,2\n")
    cohort = read_cohort([lusc, coad])
    assert contents(cohort) == EXPECTED
    assert list(cohort["source"].values) == ["LUSC", "COAD"]
    assert list(cohort["entrez"].values) == ["7157", "4609"]
    assert any("dropped" in note and "EGFR" in note for note in cohort.attrs["notes"])
    assert list(read_cohort({"lung": lusc, "colon": FRAME[1:]})["source"].values) == ["lung", "colon"]
    twins = [write(f"{name}/HiSeqV2", f"gene,{name}1\nMYC,0.5\n") for name in ("A", "B")]
    assert list(read_cohort(twins)["source"].values) == ["A", "B"]
    with pytest.raises(InputError, match="Duplicated samples, 'S1'"):
        read_cohort([lusc, FRAME])
    with pytest.raises(InputError, match="share no gene"):
        read_cohort([lusc, write("other", "gene,S2\nKRAS,0.5\n")])


def test_joined_files_keep_the_same_row_of_a_duplicated_gene(write, contents):
    first = write("a", "gene,S1\nDUP|1,9.5\nDUP|2,1.5\n")
    second = write("b", "gene,S2\nDUP|2,3.5\nDUP|1,2.5\n")
    assert contents(read_cohort([first, second]))[2] == [[9.5], [2.5]]

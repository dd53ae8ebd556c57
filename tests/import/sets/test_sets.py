"""Files of gene sets."""

import json

import pytest

from gendiff import InputError, read_gene_sets

pytestmark = pytest.mark.filterwarnings("error")

SETS = {"first set": ["TP53", "NA", "007"], "second": ["MYC", "TP53"]}
GMT = "first set | na | TP53 | NA | 007 | TP53 | \nsecond | about it, briefly | MYC | TP53\n"
PAIRS = [(name, gene) for name, genes in SETS.items() for gene in genes]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("sets.gmt", GMT),
        ("sets.GMT", GMT.replace("\n", "\r\n\r\n").replace(" | ", "\t").encode("utf-16")),
        ("sets.gmt", GMT.replace(",", "").replace(" | ", ",")),
        ("sets.txt", GMT.replace("about it, briefly", "http://example.org")),
        ("sets.gmx", "first set | second\nna | na\nTP53 | MYC\nNA | TP53\n007\n"),
        ("sets.gmx", "first set | second\n | \nTP53 | MYC\nNA | TP53\n007 | \n"),
        ("sets.tsv", "".join(f"{name} | {gene}\n" for name, gene in PAIRS)),
        ("sets.csv", "".join(f"{gene},{name}\n" for name, gene in PAIRS)),
        ("sets.tsv", "first set | TP53, NA, 007\nsecond | MYC,TP53\n"),
        ("sets.csv", "Our sets\ngene,pathway\n" + "".join(f"{gene},{name}\n" for name, gene in PAIRS)),
        ("sets.csv", "gs_cat,gs_name,gene_symbol\n" + "".join(f"H,{name},{gene}\n" for name, gene in PAIRS)),
    ],
)
def test_layouts_of_gene_sets(write, name, content):
    assert read_gene_sets(write(name, content)) == SETS


@pytest.mark.parametrize("content", ["TP53\nMYC\n", "Gene Symbol\nTP53\n\nMYC", "# ours\nTP53, MYC\n"])
def test_a_plain_list_is_named_after_its_file(write, content):
    assert read_gene_sets(write("panel.txt", content)) == {"panel": ["TP53", "MYC"]}


def test_an_unclear_layout_must_be_named(write):
    path = write("sets.txt", "a | b | c\nd | e | f\ng | h | i\n")
    with pytest.raises(InputError, match="Cannot tell"):
        read_gene_sets(path)
    assert read_gene_sets(path, format="gmx") == {"a": ["g"], "b": ["h"], "c": ["i"]}


@pytest.mark.parametrize(
    ("content", "message"),
    [(GMT + "second | na | EGFR\n", "two different sets"), (" | na | EGFR\n", "no name"), ("", "empty")],
)
def test_flaws_of_gene_sets(write, content, message):
    with pytest.raises(InputError, match=message):
        read_gene_sets(write("sets.gmt", content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("A title\n" + GMT, "no genes on 'line 1"),
        ("a | TP53 | MYC\nb | MYC | TP53\n", "look like genes"),
        ("a | na | 2-Sep | MARCH1\n", "1 gene symbol into dates"),
    ],
)
def test_doubts_about_gene_sets(write, content, message):
    with pytest.warns(UserWarning, match=message):
        read_gene_sets(write("sets.gmt", content))


TWO = {"Hypoxia": ["AAA1", "BBB2"], "Cycle": ["CCC3", "DDD4"]}


def lines(header, row):
    return header + "".join(
        row.format(s=name, g=gene, n=at + 1) + "\n"
        for at, (name, gene) in enumerate((name, gene) for name, genes in TWO.items() for gene in genes)
    )


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("enrichr.gmt", "Hypoxia |  | AAA1,1.0 | BBB2,0.5\nCycle |  | CCC3,1 | DDD4,-2e-3\n"),
        ("weights.gmt", "Hypoxia | na | AAA1 | 0.5 | BBB2 | 1.0\nCycle | na | CCC3:0.5 | DDD4:-1.5\n"),
        ("accessions.gmt", "Hypoxia | M5891 | AAA1 | BBB2\nCycle | M5892 | CCC3 | DDD4\n"),
        ("source.gmt", "Hypoxia | KEGG | AAA1 | BBB2\nCycle | KEGG | CCC3 | DDD4\n"),
        ("columns.csv", "Hypoxia,Cycle\nAAA1,CCC3\nBBB2,DDD4\n"),
        ("listed.csv", 'set,genes\nHypoxia,"AAA1,0.5;BBB2,0.7"\nCycle,"CCC3:0.5,DDD4:0.1"\n'),
        ("signs.csv", lines("", "{s},{g},1")),
        ("plain.json", json.dumps(TWO, indent=2)),
        (
            "msigdbr.csv",
            lines("db_gene_symbol,db_ncbi_gene,source_gene,gs_id,gs_name\n", "{g},{n},x,M{n},{s}"),
        ),
        (
            "msigdbr.csv",
            lines("gene_symbol,ncbi_gene,gs_id,gs_name,gs_description\n", "{g},{n},M{n},{s},a set"),
        ),
        (
            "omnipath.tsv",
            lines("source | target | source_genesymbol | target_genesymbol\n", "P{n} | Q{n} | {s} | {g}"),
        ),
        ("dorothea.csv", lines(",tf,confidence,target,mor\n", "{n},{s},A,{g},-1")),
        ("progeny.csv", lines("gene,weight,p.value,pathway\n", "{g},0.{n},0.01,{s}")),
        ("write.table.txt", lines("term gene\n", "{n} {s} {g}")),
        ("unheaded.tsv", lines("", "{s} | {g} | 0.{n}")),
        ("other headings.csv", lines("process,part\n", "{s},{g}")),
    ],
)
def test_what_stands_beside_the_genes_is_left_out(write, name, content):
    assert read_gene_sets(write(name, content)) == TWO


@pytest.mark.parametrize(
    "content",
    [
        "AAA1 | 0.5\nBBB2 | -1.5\n",
        "gene,weight\nAAA1,1\nBBB2,-1\n",
        "symbol,logFC,padj\nAAA1,1.5,0.1\nBBB2,2.5,0.2\n",
        "HALLMARK_X\n> a set\nAAA1\nBBB2\n",
    ],
)
def test_one_set_with_weights_or_a_title(write, content):
    assert read_gene_sets(write("panel.txt", content)) == {"panel": ["AAA1", "BBB2"]}


def test_options_settle_what_is_a_gene(write):
    path = write("sets.gmt", "a | 7157 | 4609 | 1956\nb | 207 | 208 | 673\n")
    with pytest.warns(UserWarning, match="'7157', '207' there look like genes. They are skipped"):
        assert (
            read_gene_sets(path)
            == read_gene_sets(path, format="gmt")
            == {"a": ["4609", "1956"], "b": ["208", "673"]}
        )
    assert read_gene_sets(path, format="rows")["b"] == ["207", "208", "673"]
    table = write("sets.csv", lines("x,y,z\n", "{g},k,{s}"))
    assert read_gene_sets(table, roles={"x": "gene", "z": "set"}) == TWO


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("sets.json", '{"a": {"size": 2}}', "is JSON, but not"),
        ("sets.json", '{"a": ["AAA1"', "truncated JSON"),
        ("sets.json", '{"a": ["AAA1"], "a": ["BBB2"]}', "two different sets"),
        ("all.rnk", "AAA1 | 0.5\n", "RNK"),
        ("expression.csv", "gene,S1,S2\nAAA1,0.5,1.5\nBBB2,2.5,3.5\n", "Cannot tell"),
    ],
)
def test_files_that_hold_no_sets(write, name, content, message):
    with pytest.raises(InputError, match=message):
        read_gene_sets(write(name, content))


def test_names_of_sets_may_look_like_genes_or_headings(write):
    columns = write("sets.csv", "Hypoxia,Cycle\nVegfa,Ccnd1\nCa9,Cdk4\nLdha,\n")
    assert read_gene_sets(columns) == {"Hypoxia": ["Vegfa", "Ca9", "Ldha"], "Cycle": ["Ccnd1", "Cdk4"]}
    pairs = write("sets.csv", "markers,AAA1\nmarkers,BBB2\nstem,CCC3\n")
    assert read_gene_sets(pairs) == {"markers": ["AAA1", "BBB2"], "stem": ["CCC3"]}

"""Which pathways are wired differently between tumour subtypes?

python examples/tcga_subtypes.py expression.tsv.gz subtypes.tsv hallmark.gmt --by pam50
"""

import argparse

import gendiff

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("expression", help="log-scale expression, as from Xena or cBioPortal")
parser.add_argument("samples", help="a table with each tumour's subtype")
parser.add_argument("gene_sets", help="a GMT file, as from MSigDB")
parser.add_argument("--by", default="subtype", help="the column that holds the subtype")
parser.add_argument("--splits", type=int, default=50)
parser.add_argument("--background", type=int, default=1000, help="random sets to hold each effect against")
args = parser.parse_args()

cohort = gendiff.read_cohort(args.expression, samples=args.samples)
result = gendiff.compare(
    cohort,
    by=args.by,
    gene_sets=args.gene_sets,
    min_genes=10,
    max_genes=500,
    method="crossfit",
    splits=args.splits,
    background=args.background,
    output="subtypes.zarr",  # If the script is interrupted, it resumes from here.
)

cells = (
    result[["n_genes", "pvalue", "qvalue", "effect", "background_qvalue"]]
    .reset_coords(drop=True)
    .to_dataframe()
)
top = cells[cells.qvalue < 0.05].nlargest(10, "effect").reset_index()
print(top.to_string(index=False))

# Which edges are behind the largest difference?
edges = gendiff.explain(cohort, result, comparison=top.comparison[0], gene_set=top.gene_set[0])
print("Wrote", gendiff.write_table(edges, "subtypes-edges.csv"))
print("Wrote", gendiff.write_report(result, "subtypes.html", cohort=cohort, top=1, rank="effect"))

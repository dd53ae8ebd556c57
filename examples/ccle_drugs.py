"""For which drugs does the response depend on the genes differently from one tissue to another?

python examples/ccle_drugs.py expression.tsv.gz lines.tsv --tissues LUNG SKIN --drugs Erlotinib PLX4720
"""

import argparse

import gendiff

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("expression", help="log-scale expression of cell lines")
parser.add_argument("samples", nargs="+", help="tables with each line's tissue and drug responses")
parser.add_argument("--drugs", nargs="+", required=True)
parser.add_argument("--tissues", nargs="+", help="default: all")
parser.add_argument("--by", default="tissue", help="the column that holds the tissue")
parser.add_argument("--splits", type=int, default=50)
args = parser.parse_args()

# Genes are chosen by their variance. Choosing them by the response would use the held-out samples twice.
cohort = gendiff.read_cohort(args.expression, samples=args.samples, top_genes=2000)
result = gendiff.compare(
    cohort, by=args.by, groups=args.tissues, response=args.drugs, method="crossfit", splits=args.splits
)

# The q-values allow for every drug and pair of tissues in the run.
print(result.qvalue.squeeze("gene_set").to_pandas().T.to_string(float_format="%.2g"))
print("Wrote", gendiff.write_table(result, "drugs.csv"))

"""The tables of known tools. The headings are the tools' own, and the values invented."""

import numpy as np
import pandas as pd
import pytest

from gendiff import read_cohort

pytestmark = pytest.mark.filterwarnings("error")

SAMPLES, GENES, VALUES = ["A1", "A2"], ["AAA1", "BBB2"], [[1.5, 3.5], [2.5, 4.5]]

# {g} is the gene, {n} its number, and {a} and {b} its values in the two samples.
WIDE = {
    "featureCounts": (
        "Geneid | Chr | Start | End | Strand | Length | A1 | A2",
        "{g} | 1;1 | 1;9 | 5;20 | +;+ | 17 | {a} | {b}",
    ),
    "recount3": ("##annotation=G026\n##date.generated=2020-01-01\ngene_id | A1 | A2", "{g} | {a} | {b}"),
    "Cuffdiff": (
        "tracking_id | class_code | nearest_ref_id | gene_id | gene_short_name | tss_id | locus | length | "
        "coverage | A1_FPKM | A1_conf_lo | A1_conf_hi | A1_status | A2_FPKM | A2_conf_lo | A2_conf_hi | "
        "A2_status",
        "{g} | - | - | {g} | {g} | TSS{n} | chr1:1-9 | - | - | {a} | 0.1 | 9.1 | OK | {b} | 0.2 | 9.2 | OK",
    ),
    "MaxQuant": (
        "Protein IDs | Majority protein IDs | Protein names | Gene names | Peptides | Peptides A1 | "
        "Peptides A2 | Score | Intensity | Intensity A1 | Intensity A2 | LFQ intensity A1 | LFQ intensity "
        "A2 | Reverse | id\nREV__Q9 | REV__Q9 |  |  | 1 | 1 | 1 | 2.5 | 9 | 4 | 5 | 4 | 5 | + | 0",
        "P{n};Q{n} | P{n} | A kinase | {g} | 7 | 3 | 4 | 88.5 | 17 | 8 | 9 | {a} | {b} |  | {n}",
    ),
    "DIA-NN": (
        "Protein.Group | Protein.Names | Genes | First.Protein.Description | N.Sequences | "
        "N.Proteotypic.Sequences | A1 | A2",
        "P{n} | {g}_HUMAN | {g} | A kinase | 12 | 11 | {a} | {b}",
    ),
    "PCL": ("GID | NAME | GWEIGHT | A1 | A2", "{g} | a kinase | 1 | {a} | {b}"),
    "QTLtools": (
        "#Chr | start | end | pid | gid | strand | A1 | A2",
        "1 | {n}00 | {n}01 | {g} | {g} | + | {a} | {b}",
    ),
    "nSolver": (
        "Code Class,Name,Accession,A1,A2\nPositive,POS_A,ERCC_1,9000,9000",
        "Endogenous,{g},NM_{n},{a},{b}",
    ),
    "GenomeStudio": (
        "Illumina Inc. GenomeStudio\nNormalization = none\n\nTargetID | AVG_Signal-A1 | BEAD_STDERR-A1 | "
        "Detection-A1 | AVG_Signal-A2 | BEAD_STDERR-A2 | Detection-A2",
        "{g} | {a} | 0.3 | 0.01 | {b} | 0.4 | 0.02",
    ),
    "GEO's non-normalized": (
        "ID_REF | A1 | Detection Pval | A2 | Detection Pval",
        "{g} | {a} | 0.01 | {b} | 0.2",
    ),
    "DESeq2": (",baseMean,log2FoldChange,lfcSE,stat,pvalue,padj,A1,A2", "{g},5.5,Inf,0.2,3.3,0.1,NA,{a},{b}"),
    "limma": (",logFC,AveExpr,t,P.Value,adj.P.Val,B,A1,A2", "{g},1.1,5.5,3.3,0.1,0.2,-4.4,{a},{b}"),
    "edgeR": (",A1,A2,logFC,logCPM,F,PValue,FDR", "{g},{a},{b},1.1,5.5,3.3,0.1,0.2"),
    "Olink": (
        "SampleID;Index;OlinkID;UniProt;Assay;MissingFreq;Panel;LOD;NPX",
        "A1;1;{g};P{n};{g};0.1;Immune;0.{n};{a}\nA2;2;{g};P{n};{g};0.1;Immune;0.{n};{b}",
    ),
}


def table(header, row):
    rows = (row.format(g=gene, n=n + 1, a=VALUES[0][n], b=VALUES[1][n]) for n, gene in enumerate(GENES))
    return "\n".join([header, *rows, ""])


@pytest.mark.parametrize("tool", WIDE)
def test_tables_of_all_samples(write, contents, tool):
    assert contents(read_cohort(write("table.txt", table(*WIDE[tool])))) == (SAMPLES, GENES, VALUES)


@pytest.mark.parametrize("tool", ["MaxQuant", "Cuffdiff", "Olink"])
def test_a_frame_is_read_as_its_file(write, contents, tool):
    frame = pd.read_csv(write("table.txt", table(*WIDE[tool])), sep=";" if tool == "Olink" else "\t")
    assert contents(read_cohort(frame)) == (SAMPLES, GENES, VALUES)


def test_maxquant_has_several_measures_and_no_zeros(write, contents):
    path = write("proteinGroups.txt", table(*WIDE["MaxQuant"]).replace("1.5", "0").replace("BBB2", ""))
    cohort = read_cohort(path)
    assert list(cohort["gene"].values) == ["AAA1", "P2"]
    np.testing.assert_array_equal(cohort["expression"], [[np.nan, 3.5], [2.5, 4.5]])
    assert contents(read_cohort(path, layer="intensity"))[2] == [[8, 8], [9, 9]]


def test_homer(write, contents):
    header = (
        "Transcript/RepeatID (cmd=analyzeRepeats.pl rna) | chr | start | end | strand | Length | Copies | "
        "Annotation/Divergence | A1 | A2"
    )
    path = write(
        "table.txt",
        table(header, "NM_{n} | chr1 | 1 | 9 | + | 9 | 1 | {g}|old|-|1p1|protein-coding | {a} | {b}"),
    )
    cohort = read_cohort(path)
    assert contents(cohort) == (SAMPLES, ["NM_1", "NM_2"], VALUES)
    assert list(cohort["symbol"].values) == GENES


def test_the_weights_of_a_pcl_file_are_no_gene(write, contents):
    header, row = WIDE["PCL"]
    with pytest.warns(UserWarning, match="'EWEIGHT' left out"):
        cohort = read_cohort(write("table.pcl", table(header + "\nEWEIGHT |  |  | 1 | 1", row)))
    assert contents(cohort) == (SAMPLES, GENES, VALUES)


# The path, the lines above the genes, and a gene's line; {a} is its value.
PER_SAMPLE = {
    "salmon": (
        "{s}/quant.sf",
        "Name | Length | EffectiveLength | TPM | NumReads\n",
        "{g} | 900 | 700.5 | 9.5 | {a}",
    ),
    "kallisto": (
        "{s}/abundance.tsv",
        "target_id | length | eff_length | est_counts | tpm\n",
        "{g} | 900 | 700.5 | {a} | 9.5",
    ),
    "RSEM": (
        "{s}.genes.results",
        "gene_id | transcript_id(s) | length | effective_length | expected_count | TPM | FPKM\n",
        "{g} | T{n},U{n} | 900.5 | 700.5 | {a} | 9.5 | 8.5",
    ),
    "HTSeq": ("{s}.htseq.counts.txt", "", "{g} | {a}"),
    "HTSeq with names": ("{s}.tsv", "", "ENSG0000090000{n} | {g} | {a}"),
    "STAR": (
        "{s}_ReadsPerGene.out.tab",
        "N_unmapped | 7 | 7 | 7\nN_noFeature | 8 | 9 | 9\n",
        "{g} | {a} | 0 | 1",
    ),
    "StringTie": (
        "{s}/gene_abund.tab",
        "Gene ID | Gene Name | Reference | Strand | Start | End | Coverage | FPKM | TPM\n",
        "ENSG0000090000{n} | {g} | 1 | - | 1 | 9 | 7.5 | 8.5 | {a}",
    ),
    "Cufflinks": (
        "{s}/genes.fpkm_tracking",
        "tracking_id | class_code | nearest_ref_id | gene_id | gene_short_name | tss_id | locus | length | "
        "coverage | FPKM | FPKM_conf_lo | FPKM_conf_hi | FPKM_status\n",
        "{g} | - | - | {g} | {g} | TSS{n} | chr1:1-9 | - | - | {a} | 0.1 | 9.1 | OK",
    ),
    "GDC miRNA": (
        "{s}/mirnas.quantification.txt",
        "miRNA_ID | read_count | reads_per_million_miRNA_mapped | cross-mapped\n",
        "{g} | {a} | 9.5 | N",
    ),
    "featureCounts": (
        "counts_{i}.txt",
        "# Program:featureCounts\nGeneid | Chr | Start | End | Strand | Length | bam/{s}.bam\n",
        "{g} | 1 | 1 | 9 | + | 9 | {a}",
    ),
}


@pytest.mark.parametrize("tool", PER_SAMPLE)
def test_a_file_for_each_sample(write, contents, tmp_path, tool):
    path, header, row = PER_SAMPLE[tool]
    files = []
    for at, sample in enumerate(SAMPLES):
        rows = "".join(row.format(g=gene, n=n, a=VALUES[at][n]) + "\n" for n, gene in enumerate(GENES))
        files.append(write(f"out/{path.format(s=sample, i=at)}", header.format(s=sample) + rows))
        write(f"out/{sample}/logs/run.log", "started at noon\nmapped 90% of reads\n")
        write(f"out/{sample}/cmd_info.json", '{"version": 1}')
    assert contents(read_cohort(tmp_path / "out")) == (SAMPLES, GENES, VALUES)
    cohort = read_cohort(files, samples=pd.DataFrame({"sample": ["A2", "A1"], "group": ["y", "x"]}))
    assert contents(cohort)[1:] == (GENES, VALUES)
    assert list(cohort["group"].values) == ["x", "y"]

import pandas as pd
import pytest

from gendiff import read_cohort


@pytest.fixture
def annotated(write):
    """The annotations, as lists, that tables of this text give to samples of these names."""

    def annotated(samples, *tables, **options):
        paths = [write(f"table{number}", table) for number, table in enumerate(tables)]
        cohort = read_cohort(pd.DataFrame({"TP53": 0.5}, index=samples), samples=paths, **options)
        return {
            name: array.fillna(-1).values.tolist() for name, array in cohort.drop_vars("expression").items()
        }

    return annotated

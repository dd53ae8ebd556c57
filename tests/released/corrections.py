"""Numbers of commit 40ba60b that were wrong and have been corrected. Only this file here may be edited.

A corrected variable must still exist, but its values are no longer held to the frozen ones. The upgrade page
lists each correction, and a test outside this folder holds the right value.
"""

CORRECTED = [
    # (pattern of cases, pattern of variables, reason)
]
"""The patterns are those of `fnmatch`. The cases are the keys of ``CASES`` in ``test_release_2.py``, such as
"explain cox rest", and those of ``RUNS`` in ``test_stores_2.py`` after the word "stored". An attribute is
the variable "attrs.name", and the order of an explanation's edges or genes is "order.edge" or "order.gene".
"""

"""Two-sample tests for gene networks and regressions when genes outnumber samples.

The public names are those of ``__init__.pyi``. Each loads on first use, so importing gendiff is instant.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

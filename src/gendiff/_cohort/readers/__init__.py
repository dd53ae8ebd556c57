"""One module for each format, over four that all share: ``text`` → ``sheet`` → ``table`` → ``grid``.

``expression`` and ``samples`` recognise a file and choose its reader.
"""

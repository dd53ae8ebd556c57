"""One module for each format. Text formats share the steps ``text`` → ``sheet`` → ``table`` → ``grid``.

``expression`` and ``samples`` recognise a file and choose its reader.
"""

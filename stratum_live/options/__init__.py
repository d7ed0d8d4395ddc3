"""What users can set: how an option is declared and checked, and the analyzers' own options.

Nothing here needs numpy, so that `--help` is quick.
"""

"""Tables, figures and pages from raw runs. Nothing here optimises.

`python -m crblea.report` is the public way in; the study's pages are made by `dvc repro`.
"""

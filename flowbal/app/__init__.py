"""The workbench: a local web page on which a whole study is done. It holds no mathematics.

`open_study.py` is what the user is working on, and `edits/` holds every change to it. `bench.py`
keeps its history, and `folder.py` its files. `questions/` turns it into what the page shows, by
the public functions, in the processes of `jobs.py`. `server.py` joins these to the page in
`static/`, behind `guard.py`.
"""

"""Compiling LaTeX as a journal would."""

import os
import re
import shutil
import subprocess

import pytest


def compiled(tmp_path, body):
    """The log, once nothing in it has failed or run over the page."""
    if not shutil.which("pdflatex"):
        pytest.skip("TeX is not installed: there is no pdflatex on the PATH.")
    # The width and height of the text in A&A and the AAS journals, near enough.
    (tmp_path / "paper.tex").write_text(
        r"\documentclass[twocolumn]{article}\textwidth=18cm\textheight=23cm"
        rf"\usepackage{{graphicx}}\begin{{document}}{body}\end{{document}}"
    )
    line = ["pdflatex", "-no-shell-escape", "-interaction=nonstopmode", "-halt-on-error", "paper"]
    fonts = os.environ | {"TEXMFVAR": str(tmp_path)}
    done = subprocess.run(line, cwd=tmp_path, env=fonts, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    log = (tmp_path / "paper.log").read_text("latin-1")
    assert not re.findall("Overfull.*|Float too large.*|Missing character.*", log)
    return log

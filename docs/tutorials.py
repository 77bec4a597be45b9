"""Runs the tutorials' code. `make pictures` writes its output into them, and a test compares it."""

import re
import subprocess
import sys
from pathlib import Path

DOCS = Path(__file__).parent
_STEP = re.compile(r"```(python|sh)\n((?:(?!```).)*)```\n\n```text\n((?:(?!```).)*)```", re.DOTALL)
_END = "\f\n"


def stated(page: str) -> list[str]:
    return [output for *_, output in _STEP.findall((DOCS / page).read_text("utf-8"))]


def run(page: str, folder: Path, env: dict[str, str] | None = None) -> list[str]:
    """What each step prints. They share one process, as cells of a notebook do."""
    steps = _STEP.findall((DOCS / page).read_text("utf-8"))
    if steps[0][0] == "python":
        line = [sys.executable, "-c", "print('\\f')\n".join(code for _, code, _ in steps)]
    else:
        script = "printf '\\f\\n'\n".join(code for _, code, _ in steps)
        line = ["sh", "-ec", f'PATH="$0:$PATH"\n{script}', str(Path(sys.executable).parent)]
    done = subprocess.run(
        line, cwd=folder, env=env, stdout=subprocess.PIPE, encoding="utf-8", check=True
    )
    return done.stdout.split(_END)


def rewrite(page: str, folder: Path) -> None:
    outputs, text = iter(run(page, folder)), (DOCS / page).read_text("utf-8")
    new = _STEP.sub(lambda step: f"```{step[1]}\n{step[2]}```\n\n```text\n{next(outputs)}```", text)
    (DOCS / page).write_text(new, "utf-8")

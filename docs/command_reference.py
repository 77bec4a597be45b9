"""Writes commands.md from the commands themselves. Run it with `make reference`."""

from pathlib import Path

import typer

from dipvet_server.cli import build_app

PAGE = Path(__file__).with_name("commands.md")


def page() -> str:
    parts = ["# Commands", "<!-- Made from the code by `make reference`. -->"]
    for name, command in typer.main.get_group(build_app()).commands.items():
        rows = ["| Argument | Default | Meaning |", "|---|---|---|"]
        for each in command.params:
            title = each.opts[0] if each.opts[0].startswith("-") else each.opts[0].upper()
            default = "" if each.default is None or each.default is False else f"`{each.default}`"
            rows.append(f"| `{title}` | {default} | {getattr(each, 'help', None) or ''} |")
        parts += [
            f"## `dipvet {name}`",
            command.help or "",
            *["\n".join(rows)] * bool(command.params),
        ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

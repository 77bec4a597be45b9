"""Assertions that many browser tests share."""

from axe_playwright_python.sync_playwright import Axe


def assert_accessible(page):
    """axe finds nothing serious on the page as it stands, in light or in dark."""
    if page.evaluate("window.axe === undefined"):
        page.evaluate(Axe().axe_script)
    was_dark = page.evaluate("matchMedia('(prefers-color-scheme: dark)').matches")
    # Only contrast differs between the two, so the second pass checks nothing else.
    passes = [(not was_dark, {}), (was_dark, {"runOnly": ["color-contrast"]})]
    for dark, options in passes:
        page.emulate_media(color_scheme="dark" if dark else "light")
        # axe's own preloading looks for imported style sheets at the wrong address.
        options |= {"resultTypes": ["violations"], "preload": False}
        found = page.evaluate("async (given) => (await axe.run(given)).violations", options)
        serious = [
            f"{violation['id']} ({'dark' if dark else 'light'}): {node['html'][:200]}"
            for violation in found
            for node in violation["nodes"]
            if node["impact"] in ("serious", "critical")
        ]
        assert not serious, "\n".join([page.url, *serious])

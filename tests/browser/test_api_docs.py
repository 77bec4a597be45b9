from playwright.sync_api import expect


def test_the_interactive_docs_send_a_request_with_no_other_host(page, site):
    page.goto(f"{site.url}/api/docs")
    # Swagger UI draws only the routes that are in view.
    page.get_by_placeholder("Filter by tag").fill("status")
    route = page.locator(".opblock", has=page.locator('[data-path="/api/v1/overview"]'))
    route.locator(".opblock-summary-control").click()
    route.get_by_role("button", name="Try it out").click()
    route.get_by_role("button", name="Execute").click()
    expect(route.locator(".live-responses-table")).to_contain_text('"recent_runs"')

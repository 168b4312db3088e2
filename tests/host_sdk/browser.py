"""Pages in a real Chromium, which has no network."""


def opened(browser, path, width):
    """The drawn page, and whatever went wrong or left the file on the way."""
    page, faults = browser.new_page(viewport={"width": width, "height": 900}, offline=True), []
    page.set_default_timeout(120_000)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("request", lambda request: request.url != path.as_uri() and faults.append(request.url))
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-drawn]")
    return page, faults

from testbed.browser import browser, page, screen  # noqa: F401

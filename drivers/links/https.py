"""A device's web server, over TLS."""

from drivers.links.http import HttpLink


class HttpsLink(HttpLink):
    """https://HOST[:PORT][/PATH]"""

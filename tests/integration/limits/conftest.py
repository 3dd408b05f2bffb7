from integration.fetch.conftest import https, no_proxies, rsyncd, site  # noqa: F401

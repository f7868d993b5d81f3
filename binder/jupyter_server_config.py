"""Serves the dashboard's notebook at /panel, behind Jupyter's own login."""

import sys

c = get_config()  # noqa: F821  Jupyter provides it.
c.ServerProxy.servers = {
    "panel": {
        "command": [
            *(sys.executable, "-m", "panel", "serve", "notebooks/6_dashboard.ipynb"),
            *("--address", "127.0.0.1", "--port", "{port}", "--prefix", "{base_url}panel"),
            # The public host name is not known until launch, and only the proxy reaches the port.
            "--allow-websocket-origin=*",
        ],
        "absolute_url": True,
        "timeout": 120,
        "launcher_entry": {"title": "xunmix dashboard"},
    }
}

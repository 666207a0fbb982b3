"""What the commands that serve the page share."""

import threading
import webbrowser

import click

http_port_option = click.option(
    "--http-port",
    type=click.IntRange(0, 65535),
    default=0,
    help="The page's port on 127.0.0.1.  [default: a free one]",
)
no_browser_option = click.option("--no-browser", is_flag=True, help="Do not open the page.")


def open_in_browser(url: str) -> None:
    # Some browsers do not return until they are closed.
    threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()

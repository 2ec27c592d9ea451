"""`reliamon run` and `reliamon demo`"""

from reliamon.cli import options
from reliamon.cli.options import LogLevel
from reliamon.daemon.signals import Hangup, until_signalled


def run(
    config_file: options.ConfigFile, listen: options.Listen = None, level: options.Level = LogLevel.INFO
) -> None:
    """Run the daemon: store events, serve the page and metrics.

    \b
    reliamon run -c plant.yaml
    reliamon run -c plant.yaml --listen 0.0.0.0:10877

    The status page is at http://127.0.0.1:10877 by default. SIGHUP reloads the configuration.
    """
    hangup = Hangup()  # before the slow imports, during which SIGHUP would end the process

    from reliamon.config.http import parse_address
    from reliamon.config.loader import load_config
    from reliamon.daemon import logs
    from reliamon.daemon.service import Daemon

    logs.configure(level)
    until_signalled(Daemon(load_config(config_file), parse_address(listen) if listen else None, hangup).run)


def demo(listen: options.Listen = None, level: options.Level = LogLevel.WARNING) -> None:
    """Watch a simulated plant. It needs nothing else installed.

    \b
    reliamon demo
    """
    from reliamon.cli.demo.runner import run_demo
    from reliamon.config.http import parse_address
    from reliamon.daemon import logs

    logs.configure(level)
    address = parse_address(listen) if listen else None
    until_signalled(lambda stop: run_demo(address, stop))

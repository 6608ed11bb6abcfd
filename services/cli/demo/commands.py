"""The command that runs the demo, with its options."""

from services.cli.options import (
    DataDir,
    Host,
    Port,
)
from services.cli.service.loading import loading


def demo(data_dir: DataDir = None, port: Port = 8000, host: Host = "127.0.0.1") -> None:
    """Run everything, and send a simulated study through the API."""
    with loading():
        from services.cli.demo.run import run_demo
        from services.cli.service.serve import serve

    serve(data_dir, host, port, when_ready=run_demo)

"""The parameters, their rules, and the threshold laws."""

from rtp_cli.model.model import Batch, Model

__all__ = ["Batch", "Model"]

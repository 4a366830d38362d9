"""The parameters, their rules, and the threshold laws."""

from rtp_cli.model.batch import Batch
from rtp_cli.model.model import Model

__all__ = ["Batch", "Model"]

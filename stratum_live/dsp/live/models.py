"""What the live tracker is given, and keeps through a reset: its weights and its settings."""

from stratum_live.dsp.compiled import Record
from stratum_live.dsp.live.change.classifier import Classifier, prepare_classifier
from stratum_live.dsp.live.tracker.tracker import Tracker, prepare_tracker
from stratum_live.dsp.network.causal import Networks, shipped_networks
from stratum_live.dsp.records import copy_record
from stratum_live.options.tracking import StreamOptions


class Models(Record):
    blank: Tracker  # one that has heard nothing, of which every other tracker starts as a copy
    classifier: Classifier
    networks: Networks


def prepare_models(models: Models, options: StreamOptions) -> None:
    if options.method == "network":
        copy_record(models.networks, shipped_networks())
    prepare_tracker(models.blank, options)
    prepare_classifier(models.classifier, options.method)

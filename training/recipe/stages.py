"""The recipe: every stage from Debian's packages to the shipped weights."""

from itertools import pairwise
from pathlib import Path

from training.material.generators.table import GENERATORS
from training.material.store import RECORDED_SOURCES
from training.recipe.options import Options
from training.recipe.sizes import Size
from training.recipe.stage import Stage

_RENDERS = tuple(f"render-{name}" for name in GENERATORS)
_AUDIO = ("fetch-instruments", *_RENDERS, "decode")
# The weights with which the analyzers can run: the networks, and zeros for the rest.
_NETWORKS = ("untrained", "beats-3", "bars-3", "harmony")


def recipe(size: Size, options: Options) -> list[Stage]:
    """Every stage. Of those that are ready to run, the first in this list starts first."""
    return [
        *_render_stages(size, options),
        *_rhythm_stages(size, options),
        *_recording_stages(size),
        *_audio_model_stages(size, options),
        *_annotated_stages(size, options),
    ]


def _flags(**values: object) -> tuple[str | Path, ...]:
    """`--name value` for each value that is not None or empty. A tuple gives several values."""
    flags: list[str | Path] = []
    for name, value in values.items():
        if value not in (None, ()):
            parts = value if isinstance(value, tuple) else (value,)
            flags.append(f"--{name.replace('_', '-')}")
            flags += [part if isinstance(part, Path) else str(part) for part in parts]
    return tuple(flags)


def _fetch(name: str, package_names: tuple[str, ...]) -> Stage:
    return Stage(
        name,
        ("training.material", "fetch", ".", *_flags(only=package_names)),
        outputs=tuple(f"packages/{package}/*" for package in package_names),
        modules=("training.material.fetch",),
    )


def _features(name: str, sources: tuple[str, ...], needs: tuple[str, ...]) -> Stage:
    return Stage(
        name,
        ("training.clips", ".", *_flags(sources=sources)),
        outputs=tuple(f"features/{source}/*.npz" for source in sources),
        needs=needs,
    )


def _model(
    name: str, file: str, command: tuple[str | Path, ...], needs: tuple[str, ...], cache: str = ""
) -> Stage:
    """A stage that writes one file of weights. `cache` is a folder in which it keeps its work."""
    output, caches = f"models/{name}/{file}", (f"{cache}/**/*",) if cache else ()
    return Stage(name, (*command, "--output", output), (output,), needs, caches)


def _clip_files(pattern: str) -> tuple[str, ...]:
    return f"clips/{pattern}.json", f"clips/{pattern}.flac"


def _render_stages(size: Size, options: Options) -> list[Stage]:
    """Each generator is a stage, so that a change to one leaves the others' clips alone."""
    stages = [_fetch("fetch-instruments", size.instruments)]
    for name, generator in GENERATORS.items():
        groove_midi = options.groove_midi if name == "drummer" else None
        flags = _flags(only=name, clips=size.clips or generator.clips, groove_midi=groove_midi)
        stages.append(
            Stage(
                f"render-{name}",
                ("training.material", "render", ".", *flags),
                outputs=_clip_files(f"{generator.source}/{name}-[0-9]*"),
                needs=("fetch-instruments",),
                modules=("training.material.render", generator.render.__module__),
            )
        )
    sources = tuple(sorted({generator.source for generator in GENERATORS.values()}))
    return [*stages, _features("render-features", sources, _RENDERS)]


def _recording_stages(size: Size) -> list[Stage]:
    decode = Stage(
        "decode",
        ("training.material", "decode", "."),
        outputs=tuple(each for source in RECORDED_SOURCES for each in _clip_files(f"{source}/*")),
        needs=("fetch-recordings",),
        modules=("training.material.recordings",),
    )
    features = _features("recording-features", RECORDED_SOURCES, ("decode",))
    return [_fetch("fetch-recordings", size.recordings), decode, features]


def _rhythm_stages(size: Size, options: Options) -> list[Stage]:
    """Self-training in three rounds, of which the first has the renders alone.

    Between rounds, the networks so far label the recordings. The beat network carries on from round
    to round, and its learning rate decays in the last. The bar network starts afresh.
    """
    untrained = Stage(
        "untrained", ("training.untrained", "models/untrained"), ("models/untrained/*.npz",)
    )
    stages, labels, checkpoint = [untrained], None, None
    for index, (start, until) in enumerate(pairwise((0, *size.beat_steps))):
        number, is_last = index + 1, until == size.beat_steps[-1]
        beats, bars = f"beats-{number}", f"bars-{number}"
        needs, earlier = ("render-features", *_RENDERS), ()
        if index:
            earlier, labels = (f"beats-{index}",), "labels" if is_last else f"labels-{index}"
            stages.append(
                Stage(
                    f"label-{index}",
                    ("training.label", ".", labels),
                    outputs=(f"{labels}/*/*.json",),
                    needs=("decode", "recording-features", "untrained", *earlier, f"bars-{index}"),
                )
            )
            needs += ("recording-features", f"label-{index}")
        common = _flags(labels=labels, seed=options.seed)
        steps = _flags(checkpoint=checkpoint, decay_from=start if is_last else None, until=until)
        bar_steps = _flags(songs=size.bar_excerpts[index], steps=size.bar_steps[index])
        checkpoint = f"models/{beats}/checkpoint.pt"
        stages += [
            Stage(
                beats,
                ("training.beat_network", ".", f"models/{beats}", *common, *steps),
                outputs=(f"models/{beats}/beats.npz", checkpoint),
                needs=needs + earlier,
            ),
            Stage(
                bars,
                ("training.bar_network", ".", f"models/{bars}", *common, *bar_steps),
                outputs=(f"models/{bars}/bars.npz",),
                needs=needs,
            ),
        ]
    return stages


def _audio_model_stages(size: Size, options: Options) -> list[Stage]:
    """The models that learn from the clips' audio, rather than from the stored features."""
    seed = _flags(seed=options.seed)
    return [
        _model(
            "harmony",
            "harmony.npz",
            ("training.harmony.train", ".", *size.harmony_flags, *seed),
            needs=_AUDIO,
            cache="harmony",
        ),
        _model(
            "song-change",
            "song_change.npz",
            ("training.fit_song_change", ".", *size.song_change_flags, *seed),
            needs=(*_AUDIO, "label-2", *_NETWORKS),
            cache="song_change",
        ),
        _model(
            "sections",
            "sections.npz",
            ("training.sections", ".", *size.sections_flags, *seed),
            needs=(*_AUDIO, *_NETWORKS, "song-change", "confidence"),
            cache="sections",
        ),
    ]


def _annotated_stages(size: Size, options: Options) -> list[Stage]:
    """What is fitted or scored on annotated clips. If the user gives none, renders stand in."""
    folder = options.annotated or "annotated"
    render = Stage(
        "render-annotated",
        ("training.material.annotated", ".", folder, *_flags(clips=size.annotated_renders)),
        outputs=("annotated/*",),
        needs=("fetch-instruments",),
    )
    sources = [] if options.annotated else [render]
    annotations = tuple(stage.name for stage in sources)
    key_flags = _flags(network="models/harmony/harmony.npz", no_mode=options.no_mode)
    fitted = ("song-change", "sections", "confidence", "live-confidence", "key-profiles")
    return [
        *sources,
        _model(
            "confidence",
            "confidence.npz",
            ("training.calibrate", folder),
            needs=(*annotations, *_NETWORKS),
        ),
        _model(
            "live-confidence",
            "live_confidence.npz",
            ("training.calibrate_live", folder),
            needs=(*annotations, *_NETWORKS, "song-change"),
        ),
        _model(
            "key-profiles",
            "key_profiles.npz",
            ("training.harmony.profiles", ".", folder, *key_flags),
            needs=(*annotations, *_RENDERS, "harmony"),
        ),
        Stage(
            "score",
            ("training.score", folder, "--output", "scores.json"),
            outputs=("scores.json",),
            needs=(*annotations, "beats-3", "bars-3", "harmony", *fitted),
        ),
    ]

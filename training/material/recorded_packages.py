"""The Debian packages whose recordings and tracker modules are model-labelled."""

RECORDINGS = [
    "marsshooter-data", "nexuiz-music", "hedgewars-data", "supertux-data", "starfighter-data",
    "fretsonfire-songs-sectoid", "fretsonfire-songs-muldjord", "wizznic-data", "noiz2sa-data",
    "openclonk-data", "supertuxkart-data", "davegnukem-data", "pushover-data", "zaz-data",
    "xmoto-data", "openarena-088-data", "frozen-bubble-data", "neverball-common", "amoebax-data",
    "hex-a-hop-data", "miceamaze", "powermanga-data", "pathological", "lincity-ng-data",
    "extremetuxracer-data", "ufoai-music", "colobot-common-sounds", "warmux-data",
    "fillets-ng-data", "asc-music", "ardentryst", "enigma-data", "hyperrogue-music",
    "singularity-music", "wesnoth-1.16-music", "widelands-data",
    "unknown-horizons", "freedroidrpg-data", "megaglest-data", "lordsawar-data", "adonthell-data",
    "warzone2100-music", "berusky2-data", "naev-data", "gigalomania-data", "flare-game",
    "pinball-table-gnu-data",
]  # fmt: skip
# Tracker modules: sequenced, but on samples of real instruments.
MODULES = [
    "ironseed-data", "tecnoballz-data", "heroes-sound-tracks", "pekka-kana-2-data",
    "freedroid-data", "biniax2-data", "open-invaders-data", "bomberclone-data", "madbomber-data",
    "penguin-command", "gl-117-data", "njam-data", "pingus-data", "rafkill-data", "pachi-data",
    "rockdodger", "bugsquish", "circuslinux-data", "flobopuyo", "ri-li-data", "tomatoes-data",
]  # fmt: skip

AUDIO_SUFFIXES = (".ogg", ".opus", ".mp3", ".flac")
MODULE_SUFFIXES = (".mod", ".xm", ".s3m", ".it")
NOT_MUSIC = (
    r"(?i)--(guitar|rhythm)\.ogg|sfx--|speech|locomotive|sheep|_loop|wind_|rain\.ogg|spaceship"
)

name: tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.14"]
    runs-on: ubuntu-latest
    timeout-minutes: 90
    # Debian 12's JACK, PulseAudio and QLC+. JACK needs --shm-size, and namespaces --privileged.
    container:
      image: python:${{ matrix.python }}-bookworm
      options: --init --privileged --shm-size 2g
    steps:
      - uses: actions/checkout@v6
      # The runner's home belongs to another user, which pip and PulseAudio refuse.
      # Types are checked once, as each Python gets another NumPy, with other stubs.
      - run: HOME=/root bash .ci/run ${{ matrix.python != '3.11' && '--tests-only' || '' }}

  # Tests that need JACK, PulseAudio, Chromium or a namespace skip here.
  others:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
        python: ["3.11", "3.13", "3.14"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      # Sound on a Mac runner can open a dialog that nobody answers.
      - run: python run.py demo ${{ runner.os == 'macOS' && '--silent' || '' }}
      - run: python run.py test

  wheels:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: pip install packaging uv
      - run: python .ci/wheels.py

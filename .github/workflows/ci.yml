name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    env:
      FETALBELT_DATA: /tmp/physionet
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Fetch the recordings
        run: python3 tools/run.py data fetch usual --data "$FETALBELT_DATA"
      - name: Lint, test and run the regression suite
        run: .ci/run
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: regression-suite
          path: |
            out/hil/summary.html
            out/hil/junit.xml

  pico2:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    env:
      FETALBELT_UF2: /tmp/RPI_PICO2.uf2
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      # Its makers replace this file in place, so no hash pins it: this job tests what users get.
      - name: Fetch the image that users flash
        run: |
          curl --fail --location --retry 5 --output "$FETALBELT_UF2" \
            https://github.com/v923z/micropython-builder/releases/download/latest/RPI_PICO2.uf2
      - name: Test on the emulated Pico 2
        run: python3 tools/run.py test -m uf2
      - name: Run the regression suite's synthetic cases on it
        run: env -u CI python3 tools/run.py test hil --uf2="$FETALBELT_UF2"

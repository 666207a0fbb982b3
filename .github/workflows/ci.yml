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
        run: |
          for name in adfecgdb set-a nifecgdb; do
            python3 tools/run.py data fetch "$name" --data "$FETALBELT_DATA"
          done
          curl --fail --retry 5 --create-dirs --output "$FETALBELT_DATA/adult/s0010_re.#1" \
            "https://physionet.org/files/ptbdb/1.0.0/patient001/s0010_re.{hea,dat,xyz}"
      - name: Lint, test and run the regression suite
        run: .ci/run
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: regression-suite
          path: |
            out/hil/summary.html
            out/hil/junit.xml

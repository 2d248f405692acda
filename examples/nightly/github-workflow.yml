# Copy to .github/workflows/, with nightly.sh and your bench.toml in a folder hil/ of the repository.
# Never add a pull_request trigger: it would let anyone's code run on the bench's computer.
name: Nightly flight tests

on:
  schedule:
    - cron: "0 1 * * *"
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: hil-bench
  cancel-in-progress: false

jobs:
  fly:
    runs-on: [self-hosted, linux, hil-bench]
    timeout-minutes: 360
    env:
      HIL_TARGET: serial:auto
      # To flash a build first, and tie the verdict to it, add a step that makes or fetches it, and:
      # HIL_FIRMWARE: build/cuav_nora_default/cuav_nora_default.px4
      # HIL_UPLOADER: Tools/px_uploader.py
      # Outside the workspace, which every checkout cleans.
      HIL_RUNS: /var/lib/hil/runs
      HIL_OUT: /var/lib/hil/runs/ci-${{ github.run_number }}-${{ github.run_attempt }}
    steps:
      - uses: actions/checkout@v4

      - name: Find the harness
        run: echo /opt/hil/bin >> "$GITHUB_PATH"

      - name: Fly, and look for regressions
        run: sh hil/nightly.sh --bench hil/bench.toml

      - name: Restore the board
        if: failure() || cancelled()
        run: hil restore --target "$HIL_TARGET"

      - name: Summarise
        if: always()
        run: cat "$HIL_OUT/summary.md" >> "$GITHUB_STEP_SUMMARY"

      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: flight-tests-${{ github.run_attempt }}
          path: |
            ${{ env.HIL_OUT }}/report.html
            ${{ env.HIL_OUT }}/run.json
            ${{ env.HIL_OUT }}/junit.xml
            ${{ env.HIL_RUNS }}/history.html

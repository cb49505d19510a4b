# From the checkout's root:
#   conda env create --file envs/environment.yaml
#   conda activate l0fusion
#   pip install --no-deps .
# conda supplies Python. The packages are the pinned ones, so both routes install the same versions.
name: l0fusion
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt

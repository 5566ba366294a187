name: nonrev
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python>=3.11
  - matplotlib>=3.9
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2
  - scipy>=1.13
  - tqdm>=4.66
  - ipykernel>=6.29
  - jupytext>=1.16
  - nbclient>=0.10
  - pydantic>=2.11
  - pyyaml>=6
  - snakemake>=9.20
  - pip
  - pip:
      - typst>=0.14
      - --editable .

# `make conda` builds this in .conda/, and tries it. Python and numba are held to tested versions.
name: nonrev
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.15
  - cloudpickle>=3.0
  - filelock>=4.0
  - llvmlite>=0.44
  - matplotlib-base>=3.9
  - numba>=0.61,<0.69
  - numpy>=2.0
  - pandas>=2.2
  - scipy>=1.13
  - tqdm>=4.66
  - ipykernel>=6.29
  - jupyter_client>=7
  - jupytext>=1.16
  - nbclient>=0.10
  - nbformat>=5.2
  - pillow>=9
  - pydantic>=2.11
  - pyyaml>=6
  - typst-py>=0.14
  # Snakemake needs it, and for Python 3.14 pip would have to compile it.
  - immutables
  - pip
  - pip:
      # conda-forge does not carry Snakemake.
      - snakemake>=9.20,<9.28
      - --editable .

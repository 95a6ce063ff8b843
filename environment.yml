# In the checkout: micromamba create --file environment.yml      (docs/install.md)
name: gridtail
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - clarabel>=0.10
  - cvxpy>=1.9,<1.10
  - highspy>=1.15
  - jinja2>=3.1
  - matplotlib-base>=3.9
  - numba>=0.61,<0.70
  - numpy>=2.1
  - openpyxl>=3.1.5,<3.2
  - packaging<26 # as Snakemake demands, so that pip overwrites nothing of conda's
  - pandas>=3.0.2
  - pyarrow>=18
  - pydantic>=2.11.7
  - pyproj>=3.7
  - pyyaml>=6.0
  - scikit-learn>=1.6
  - scipy>=1.15
  - threadpoolctl>=3.5
  - typer>=0.16
  - xlsxwriter>=3.2.5
  - pip
  - pip:
      - chardet>=7.7
      - snakemake>=9.27,<9.28
      - snakemake-executor-plugin-slurm>=2.7.1
      - --editable .[opendss]

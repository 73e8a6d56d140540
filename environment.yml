# conda env create -f environment.yml && conda activate copulalib && copulalib report
name: copulalib
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - beautifulsoup4>=4.12
  - charset-normalizer>=3.3
  - distributed>=2024.8
  - editables>=0.5
  - hatchling>=1.27
  - hypothesis>=6.100
  - ipykernel>=6.29
  - joblib>=1.4
  - jupyterlab>=4.2
  - matplotlib>=3.9
  - mpmath>=1.3
  - mypy>=1.11
  - nbconvert>=7.16
  - nbval>=0.11
  - numba>=0.61
  - numpy>=2.1
  - openpyxl>=3.1
  - pandas>=2.2
  - papermill>=2.7
  - pytest>=8.3
  - python-calamine>=0.5
  - ruff>=0.6
  - scikit-learn>=1.5
  - scipy>=1.17
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - xlwt>=1.3
  - pip
  - pip:
      - arch>=7.2
      - django-static-mathjax>=3.2.2,<4
      - pyvinecopulib>=1.0
      - rcopula>=0.5
      - --editable .

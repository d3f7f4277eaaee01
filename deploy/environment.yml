# From the repository's root: conda env create -f deploy/environment.yml
name: driftscale
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - aiohttp
  - bokeh>=3.1
  - cftime>=1.6.4
  - click>=8.2
  - cloudpickle>=3
  - cryptography>=42
  - dask>=2025.7
  - dask-jobqueue>=0.9
  - distributed>=2025.7
  - fsspec>=2025.7
  - h5py>=3.11
  - ijson>=3.3
  - matplotlib-base>=3.10
  - netcdf4>=1.7.2
  - numba>=0.61
  - numcodecs>=0.14
  - numpy>=2
  - openpyxl>=3.1
  - pandas>=2.2.2
  - psutil>=6
  - pyarrow>=18
  - pyfftw>=0.15
  - rich>=13
  - s3fs>=2025.7
  - scipy>=1.14
  - shapely>=2.0.6
  - wrapt>=1.16
  - xarray>=2025.7.1
  - zarr>=3.1.3
  - pip
  - pip:
      - ..  # Conda runs pip in this file's folder.

name: gpufractal
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - aiohttp>=3.11
  - anywidget>=0.9.13
  - av>=14.2
  - click>=8.2
  - cmap>=0.6
  - cupy>=14
  - cxx-compiler
  - distributed>=2025.1
  - gmpy2>=2.3
  - imageio>=2.36
  - matplotlib-base>=3.9
  - numpy>=2.0
  - pillow>=11
  - platformdirs>=4
  - psutil>=5.9
  - python-isal>=1.7
  - scipy>=1.13
  - tifffile>=2024.8
  - tomli-w>=1.1
  - tqdm>=4.66
  - pip
  - pip:
      - .

name: framelets
display_name: framelets
categories: [Image Processing]
contributions:
  commands:
    - id: framelets.denoise
      title: Denoise
      python_name: framelets._napari.panels.denoise:DenoisePanel
    - id: framelets.deconvolve
      title: Deconvolve
      python_name: framelets._napari.panels.deconvolve:DeconvolvePanel
  widgets:
    - command: framelets.denoise
      display_name: Denoise
    - command: framelets.deconvolve
      display_name: Deconvolve
  menus:
    napari/layers/filter:
      - command: framelets.denoise
      - command: framelets.deconvolve

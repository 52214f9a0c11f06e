# `heatlib run` builds the book from this file and from the notebooks it has executed.
title: Attributing heatwaves
author: the heatlib contributors
copyright: "2026"
only_build_toc_files: true
bibtex_bibfiles: [book/references.bib]

# For the buttons of Colab and Binder on each chapter. Run `make sync` after setting it.
repository:
  url: ""

execute:
  execute_notebooks: "off"

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

html:
  home_page_in_navbar: true

latex:
  use_jupyterbook_latex: false

sphinx:
  recursive_update: true
  extra_extensions: [sphinx.ext.autodoc, sphinx.ext.napoleon, sphinx.ext.viewcode, sphinx_exercise]
  config:
    autodoc_member_order: bysource
    autodoc_mock_imports: [keras, pymc, pytensor]  # the API page needs only the text of the two models
    autodoc_typehints: none
    bibtex_reference_style: author_year
    html_css_files: [book.css]
    html_theme_options:
      navbar_persistent: []  # or the search box would appear twice
      use_download_button: true
    myst_heading_anchors: 3
    nb_merge_streams: true
    nb_render_markdown_format: myst
    numfig_format: {figure: "Figure %s."}
    smartquotes: false
    toc_object_entries: false  # or every page copies an entry for each function

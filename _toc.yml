format: jb-book
root: notebooks/index
parts:
  - caption: Start
    chapters:
      - file: book/introduction
      - file: notebooks/tour
  - caption: Course
    numbered: 1
    chapters:
      - file: notebooks/01_data
      - file: notebooks/02_bsqr
      - file: notebooks/03_gev
      - file: notebooks/04_copula
      - file: notebooks/05_nbe
      - file: notebooks/06_attribution
  - caption: Results
    chapters:
      - file: notebooks/evidence
      - file: book/cases
  - caption: How to
    chapters:
      - file: book/your-data
      - file: book/record-checks
      - file: book/downloads
      - file: book/protocol
      - file: book/running
      - file: book/sweeps
      - file: book/teaching
      - file: book/projects
      - file: book/contributing
  - caption: Reference
    chapters:
      - file: book/settings
      - file: book/outputs
      - file: book/api
      - file: book/glossary
      - file: book/notation
      - file: book/paper-map
      - file: book/departures
      - file: book/limits
      - file: book/measurements
      - file: book/bibliography

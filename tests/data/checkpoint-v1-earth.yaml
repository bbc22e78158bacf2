# The application that wrote checkpoint-v1-earth.h5, on its third day.
ESMX:
  App:
    startTime: 2000-01-01T00:00:00
    stopTime: 2000-01-09T00:00:00
  Driver:
    componentList: [ATM, OCN, ICE, LND, GLC, MED]
    budgetTolerance: 1e-12
    runSequence: |
      @86400
        MED prep_surface
        MED -> LND
        MED -> ICE
        LND
        ICE
        LND -> MED
        ICE -> MED
        MED prep_atm
        MED -> ATM
        ATM
        ATM -> MED
        @@172800
          MED prep_ocn
          MED -> OCN
          OCN
          OCN -> MED
          MED post_ocn
        @@
        @@345600
          MED prep_glc
          MED -> GLC
          GLC
          GLC -> MED
          MED post_glc
        @@
      @

ATM:
  model: atmosphere
  grid: 45x30
  history: []

OCN:
  model: ocean
  grid: 60x30
  depth: 50
  history: []

ICE:
  model: sea_ice
  grid: OCN
  history: []

LND:
  model: land
  grid: ATM
  history: []

GLC:
  model: ice_sheet
  spacing: 900e3
  history: []

MED:
  model: mediator
  namelist: |
    glc_nec = 3
    do_budgets = .true.

# A small Earth: air, land, sea ice, ocean and the Antarctic ice sheet, each on a suitable grid.
#
#   esmf run examples/earth.yaml --out out     then open out/report.html
#
# A `grid:` is a name (4x4, C24, N32), a file, or the label of the component whose grid to share.
# Give a component a `petList:` to run it beside the others. docs/driver.md has all the keys.

ESMX:
  App:
    title: A small coupled Earth
    startTime: 2000-01-01T00:00:00
    stopTime: 2003-01-01T00:00:00
  Driver:
    componentList: [ATM, OCN, ICE, LND, GLC, MED]
    historyInterval: P1M
    checkpointInterval: P1Y
    budgetTolerance: 1e-12
    runSequence: |
      @86400              # every day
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
        @@172800          # every 2 days, with the fluxes gathered meanwhile
          MED prep_ocn
          MED -> OCN
          OCN
          OCN -> MED
          MED post_ocn
        @@
        @@2592000         # every 30 days
          MED prep_glc
          MED -> GLC
          GLC
          GLC -> MED
          MED post_glc
        @@
      @

ATM:
  model: atmosphere
  grid: 4x4
  history: [Sa_tbot, Faxa_rain]

OCN:
  model: ocean
  grid: 3x3
  depth: 50               # m
  history: [So_t, So_s]

ICE:
  model: sea_ice
  grid: OCN
  history: [Si_ifrac, Si_vice]

LND:
  model: land
  grid: ATM
  history: [Sl_water]

GLC:
  model: ice_sheet
  history: [Sg_thickness]

MED:
  model: mediator
  namelist: |
    glc_nec = 5           ! elevation classes for the ice sheet's mass balance
    do_budgets = .true.   ! CESM's budget tables, in MED.log

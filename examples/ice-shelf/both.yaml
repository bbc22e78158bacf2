# ice-side.yaml and ocean-side.yaml in one program, which needs no MPI.
#
#   esmf run examples/ice-shelf/both.yaml

ESMX:
  App:
    title: An ice shelf and its ocean
    startTime: 2000-01-01T00:00:00
    stopTime: 2000-01-01T04:00:00   # 14,400 s, the ocean's end
  Driver:
    componentList: [SHELF]
    timeStep: PT1H                  # the coupling interval
    budgetTolerance: 1e-9

SHELF:
  model: ice_ocean
  ice:
    disc:                           # covers 0-5° E, 80-78° S
      centre: [2.5, -79]
      radius: 135000                # m
      spacing: 6000                 # m
      bed: -900                     # m
      thickness: [[-80, 780], [-78.5, 225]]   # latitude and metres
  ocean:
    cells: [20, 40]
    longitudes: [0, 5]
    latitudes: [-80, -78]
    floor: -900                     # m
    temperature: 0.5                # °C
    salinity: 34.4                  # g/kg
    step: 600                       # s

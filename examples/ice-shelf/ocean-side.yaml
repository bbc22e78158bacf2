# The water under an ice shelf that is another program: ISSM, or ice-side.yaml.
#
#   mpirun -n 2 esmf run examples/ice-shelf/ice-side.yaml --out ice \
#        : -n 1 esmf run examples/ice-shelf/ocean-side.yaml --out ocean

ESMX:
  App:
    title: The ocean under an ice shelf
    startTime: 2000-01-01T00:00:00
    stopTime: 2000-01-01T04:00:00   # 14,400 s, the ocean's end
  Driver:
    componentList: [SHELF]
    timeStep: PT1H                  # the coupling interval
    budgetTolerance: 1e-9

SHELF:
  model: ice_ocean
  termination: off                  # MITgcm exchanges nothing at its end
  patience: 45                      # s to wait for the other program
  ocean:
    cells: [20, 40]
    longitudes: [0, 5]
    latitudes: [-80, -78]
    floor: -900                     # m
    temperature: 0.5                # °C
    salinity: 34.4                  # g/kg
    step: 600                       # s

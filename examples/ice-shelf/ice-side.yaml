# An ice shelf whose ocean is another program: MITgcm, or ocean-side.yaml.
#
#   mpirun -n 2 esmf run examples/ice-shelf/ice-side.yaml : -n 1 ./mitgcmuv

ESMX:
  App:
    title: An ice shelf over MITgcm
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
  ice:
    disc:                           # covers 0-5° E, 80-78° S
      centre: [2.5, -79]
      radius: 135000                # m
      spacing: 6000                 # m
      bed: -900                     # m
      thickness: [[-80, 780], [-78.5, 225]]   # latitude and metres

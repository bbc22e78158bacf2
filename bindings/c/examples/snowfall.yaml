# A Fortran component and a Rust one, coupled both ways. In this folder:
#
#   gfortran -shared -fPIC ../fortran/esmf.f90 snowfall.f90 -o snowfall.so
#   esmf run snowfall.yaml

ESMX:
  App:
    title: Snow from Fortran on an ice sheet in Rust
    startTime: 2000-01-01T00:00:00
    stopTime: 2003-01-01T00:00:00
    defaultCalKind: noleap
  Driver:
    componentList: [SNOW, GLC]
    historyInterval: P1Y
    runSequence: |
      @31536000
        GLC -> SNOW :unmappedAction=ignore
        SNOW
        SNOW -> GLC
        GLC
      @

SNOW:
  model: snowfall.*
  atSeaLevel: 300         # kg/m²/year

GLC:
  model: ice_sheet
  spacing: 400e3          # m

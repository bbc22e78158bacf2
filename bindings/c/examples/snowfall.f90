! A component in Fortran: snow that falls less on high ground. It lays out its own grid, and its
! fields are its own arrays. snowfall.yaml loads it as a plug-in, and main.f90 links it in.
module snowfall
  use esmf
  implicit none
  private
  public :: set_services

  integer, parameter :: NX = 72, NY = 36
  real(c_double), parameter :: YEAR = 365 * 86400d0 ! [s]
  real(c_double), parameter :: SCALE_HEIGHT = 2500  ! [m]

  real(c_double), allocatable, target :: height(:, :) ! [m]
  real(c_double), allocatable, target :: snow(:, :)   ! [kg/m2/s]
  real(c_double) :: at_sea_level = 300                ! [kg/m2/year]

contains

  integer(c_int) function set_services(api, services) result(rc) bind(c, name='esmf_set_services')
    type(c_ptr), value :: api
    integer(esmf_handle), value :: services
    rc = esmf_attach(api, services)
    if (rc == 0) rc = esmf_add_phase(services, ESMF_INITIALIZE, 0, entry=initialize)
    if (rc == 0) rc = esmf_add_phase(services, ESMF_RUN, 0, entry=run)
    if (rc == 0) rc = esmf_set_data(services, c_null_ptr, free_arrays)
  end function

  integer(c_int) function initialize(context, data) result(rc) bind(c, name='')
    integer(esmf_handle), value :: context
    type(c_ptr), value :: data
    integer(esmf_handle) :: vm, imports, exports, grid
    integer(c_int) :: pet, pets, found, first, rows, i, j

    rc = esmf_context_get(context, vm, imports, exports)
    if (rc == 0) rc = esmf_setting_real(context, 'atSeaLevel', at_sea_level, found)
    if (rc == 0) rc = esmf_vm_get(vm, pet, pets)
    if (rc /= 0) return
    first = NY * pet / pets + 1
    rows = NY * (pet + 1) / pets + 1 - first
    allocate (height(NX, rows), source=0d0)
    allocate (snow(NX, rows), source=at_sea_level / YEAR)

    rc = esmf_grid_create(vm, ESMF_DEGREES, int([NX, NY], c_int64_t), periodic=1, &
                          start=int([1, first], c_int64_t), count=int([NX, rows], c_int64_t), grid=grid)
    if (rc == 0) rc = esmf_grid_set_coordinates(grid, ESMF_CENTER, &
      x=[(((i - 0.5d0) * 360 / NX, i = 1, NX), j = 1, rows)], &
      y=[(((j - 0.5d0) * 180 / NY - 90, i = 1, NX), j = first, first + rows - 1)])
    if (rc == 0) rc = advertise(imports, grid, 'Sg_topo', 'm', height)
    if (rc == 0) rc = advertise(exports, grid, 'Fgss_qice', 'kg m-2 s-1', snow)
  end function

  integer(c_int) function advertise(state, grid, name, units, values) result(rc)
    integer(esmf_handle), intent(in) :: state, grid
    character(*), intent(in) :: name, units
    real(c_double), intent(inout), target :: values(:, :)
    integer(esmf_handle) :: field
    rc = esmf_field_wrap(grid, name, values, field)
    if (rc == 0) rc = esmf_info_set_text(field, 'Units', units)
    if (rc == 0) rc = esmf_state_add(state, field)
  end function

  integer(c_int) function run(context, data) result(rc) bind(c, name='')
    integer(esmf_handle), value :: context
    type(c_ptr), value :: data
    snow(:, :) = at_sea_level / YEAR * exp(-height / SCALE_HEIGHT)
    rc = 0
  end function

  subroutine free_arrays(data) bind(c, name='')
    type(c_ptr), value :: data
    if (allocated(snow)) deallocate (height, snow)
  end subroutine
end module

! Lets esmf's `model: issm` call any library that has issm_init, issm_run and issm_final_mct.
! Compile it with that library's compiler, and link both into one shared library. If the routines
! are in a module, name it: -DISSM_MODULE=issm_api.
module issm_bridge
  use, intrinsic :: iso_c_binding, only: c_char, c_double, c_int
#ifdef ISSM_MODULE
  use ISSM_MODULE, only: issm_init, issm_run, issm_final_mct
#endif
  implicit none
  private
  public :: issm_bridge_init, issm_bridge_cells, issm_bridge_surface, issm_bridge_run, issm_bridge_final

  integer(c_int), parameter :: VERSION = 1
  integer(c_int), parameter :: OTHER_VERSION = -9001, ALREADY_OPEN = -9002, BAD_ARRAYS = -9003

  ! The library's arrays, which it may keep using, so they are never freed here.
  integer(c_int), pointer :: indices(:) => null(), gmask(:) => null(), lmask(:) => null()
  real(c_double), pointer :: lat(:) => null(), lon(:) => null(), area(:) => null()
  real(c_double), pointer :: h(:) => null(), frac(:) => null()
  ! The cells of this task; negative while the library is closed.
  integer(c_int) :: n = -1

#ifndef ISSM_MODULE
  interface
    subroutine issm_init(comm, logFile, restartFile, index, lat, lon, area, gmask, dt, &
                         year, month, day, sec, h, lmask, frac, rCode)
      import :: c_double, c_int
      integer(c_int), intent(in) :: comm
      character(*), intent(in) :: logFile, restartFile
      integer(c_int), pointer, intent(out) :: index(:), gmask(:), lmask(:)
      real(c_double), pointer, intent(out) :: lat(:), lon(:), area(:), h(:), frac(:)
      integer(c_int), intent(out) :: dt, year, month, day, sec, rCode
    end subroutine
    subroutine issm_run(year, month, day, sec, rFlag, rFile, tSrf, Q, h, lmask, frac, rCode)
      import :: c_double, c_int
      integer(c_int), intent(inout) :: year, month, day, sec
      integer(c_int), intent(in) :: rFlag
      character(*), intent(in) :: rFile
      real(c_double), pointer, intent(in) :: tSrf(:), Q(:)
      real(c_double), pointer, intent(out) :: h(:), frac(:)
      integer(c_int), pointer, intent(out) :: lmask(:)
      integer(c_int), intent(out) :: rCode
    end subroutine
    subroutine issm_final_mct(rCode)
      import :: c_int
      integer(c_int), intent(out) :: rCode
    end subroutine
  end interface
#endif

contains

  integer(c_int) function issm_bridge_init(expected, comm, log, log_len, restart, restart_len, &
                                           count, dt, date) result(rc) bind(c)
    integer(c_int), value :: expected, comm, log_len, restart_len
    character(kind=c_char), intent(in) :: log(log_len), restart(restart_len)
    integer(c_int), intent(inout) :: count, dt, date(4)
    rc = OTHER_VERSION
    if (expected /= VERSION) return
    rc = ALREADY_OPEN
    if (n >= 0) return
    call issm_init(comm, joined(log), joined(restart), indices, lat, lon, area, gmask, dt, &
                   date(1), date(2), date(3), date(4), h, lmask, frac, rc)
    if (rc /= 0) return
    rc = BAD_ARRAYS
    if (.not. (associated(indices) .and. associated(lat) .and. associated(lon) .and. &
               associated(area) .and. associated(gmask))) return
    if (any([size(lat), size(lon), size(area), size(gmask)] /= size(indices))) return
    n = size(indices)
    count = n
    rc = check_surface()
  end function

  subroutine issm_bridge_cells(index_out, lat_out, lon_out, area_out, gmask_out) bind(c)
    integer(c_int), intent(out) :: index_out(n), gmask_out(n)
    real(c_double), intent(out) :: lat_out(n), lon_out(n), area_out(n)
    index_out = indices
    lat_out = lat
    lon_out = lon
    area_out = area
    gmask_out = gmask
  end subroutine

  subroutine issm_bridge_surface(h_out, lmask_out, frac_out) bind(c)
    real(c_double), intent(out) :: h_out(n), frac_out(n)
    integer(c_int), intent(out) :: lmask_out(n)
    h_out = h
    lmask_out = lmask
    frac_out = frac
  end subroutine

  ! An empty `restart` asks for no restart file.
  integer(c_int) function issm_bridge_run(date, restart, restart_len, t, q) result(rc) bind(c)
    integer(c_int), intent(inout) :: date(4)
    integer(c_int), value :: restart_len
    character(kind=c_char), intent(in) :: restart(restart_len)
    real(c_double), target :: t(n), q(n)
    real(c_double), pointer :: t_pointer(:), q_pointer(:)
    t_pointer => t
    q_pointer => q
    call issm_run(date(1), date(2), date(3), date(4), min(restart_len, 1), joined(restart), &
                  t_pointer, q_pointer, h, lmask, frac, rc)
    if (rc == 0) rc = check_surface()
  end function

  integer(c_int) function issm_bridge_final() result(rc) bind(c)
    call issm_final_mct(rc)
    n = -1
  end function

  integer(c_int) function check_surface() result(rc)
    rc = BAD_ARRAYS
    if (.not. (associated(h) .and. associated(lmask) .and. associated(frac))) return
    if (all([size(h), size(lmask), size(frac)] == n)) rc = 0
  end function

  function joined(letters)
    character(kind=c_char), intent(in) :: letters(:)
    character(size(letters)) :: joined
    integer :: k
    do k = 1, size(letters)
      joined(k:k) = letters(k)
    end do
  end function
end module

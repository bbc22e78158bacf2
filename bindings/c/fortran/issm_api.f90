! esmf's ice sheet behind the three routines that CESM calls. Compile this file with the caller's
! compiler, and link libesmf_c. Callers must `use issm_api`: pointers need an explicit interface.
!
! Every routine is collective. rCode is 0 or one of ESMF's codes, and the same on all tasks. After a
! failure the log has the cause, and the ice sheet is as it was.
module issm_api
  use, intrinsic :: iso_c_binding, only: c_char, c_double, c_int, c_size_t
  implicit none
  private
  public :: issm_init, issm_run, issm_final_mct, issm_final

  ! What issm_init has allocated, and issm_run refreshes. The caller may free it after issm_final.
  real(c_double), pointer :: own_h(:) => null(), own_frac(:) => null()
  integer(c_int), pointer :: own_lmask(:) => null()

  interface
    integer(c_int) function esmf_issm_open(comm, log, log_len, restart, restart_len, count, dt) bind(c)
      import
      integer(c_int), value :: comm
      character(kind=c_char), intent(in) :: log(*), restart(*)
      integer(c_size_t), value :: log_len, restart_len
      integer(c_int), intent(inout) :: count, dt
    end function
    integer(c_int) function esmf_issm_cells(index, lat, lon, area, gmask) bind(c)
      import
      integer(c_int), intent(out) :: index(*), gmask(*)
      real(c_double), intent(out) :: lat(*), lon(*), area(*)
    end function
    integer(c_int) function esmf_issm_surface(date, h, lmask, frac) bind(c)
      import
      integer(c_int), intent(inout) :: date(4)
      integer(c_int), intent(out) :: lmask(*)
      real(c_double), intent(out) :: h(*), frac(*)
    end function
    integer(c_int) function esmf_issm_run(date, flag, restart, restart_len, t, t_len, q, q_len) bind(c)
      import
      integer(c_int), intent(in) :: date(4)
      integer(c_int), value :: flag, t_len, q_len
      character(kind=c_char), intent(in) :: restart(*)
      integer(c_size_t), value :: restart_len
      real(c_double), intent(in) :: t(*), q(*)
    end function
    integer(c_int) function esmf_issm_close() bind(c)
      import
    end function
  end interface

contains

  ! Allocates the arrays, with one value for each cell of this task. After a failure they are null.
  subroutine issm_init(MPI_COMM_GLC, logFile, restartFile, index, lat, lon, area, gmask, dt, &
                       year, month, day, sec, h, lmask, frac, rCode)
    integer(c_int), intent(in) :: MPI_COMM_GLC        ! the only communicator that is used
    character(*), intent(in) :: logFile               ! appended to; blank for standard output
    character(*), intent(in) :: restartFile           ! an initial or a restart file
    integer(c_int), pointer, intent(out) :: index(:)  ! position in that file's grid, from 1
    real(c_double), pointer, intent(out) :: lat(:)    ! [degrees north]
    real(c_double), pointer, intent(out) :: lon(:)    ! [degrees east]
    real(c_double), pointer, intent(out) :: area(:)   ! [rad2]
    integer(c_int), pointer, intent(out) :: gmask(:)  ! not 0 where there can be ice
    integer(c_int), intent(out) :: dt                 ! the coupling interval [s]
    integer(c_int), intent(out) :: year, month, day, sec
    real(c_double), pointer, intent(out) :: h(:)      ! top of the ice, else bare land, else 0 [m]
    integer(c_int), pointer, intent(out) :: lmask(:)  ! not 0 on land
    real(c_double), pointer, intent(out) :: frac(:)   ! 1 under ice, else 0
    integer(c_int), intent(out) :: rCode
    integer(c_int) :: n, date(4)

    nullify (index, lat, lon, area, gmask, h, lmask, frac)
    n = 0
    dt = 0
    date = 0
    rCode = esmf_issm_open(MPI_COMM_GLC, logFile, len_trim(logFile, c_size_t), &
                           restartFile, len_trim(restartFile, c_size_t), n, dt)
    if (rCode == 0) then
      allocate (index(n), lat(n), lon(n), area(n), gmask(n), own_h(n), own_lmask(n), own_frac(n))
      rCode = esmf_issm_cells(index, lat, lon, area, gmask)
      if (rCode == 0) rCode = esmf_issm_surface(date, own_h, own_lmask, own_frac)
      call point(h, lmask, frac)
    end if
    call split(date, year, month, day, sec)
  end subroutine

  ! Advances by dt from the date last returned, in years of 365 days. h, lmask and frac point at the
  ! arrays of issm_init, also after a failure.
  subroutine issm_run(year, month, day, sec, rFlag, rFile, tSrf, Q, h, lmask, frac, rCode)
    integer(c_int), intent(inout) :: year, month, day, sec
    integer(c_int), intent(in) :: rFlag               ! not 0 to write the new state to rFile
    character(*), intent(in) :: rFile
    real(c_double), pointer, intent(in) :: tSrf(:)    ! surface temperature [K]
    real(c_double), pointer, intent(in) :: Q(:)       ! surface mass flux, downward [kg/m2/s]
    real(c_double), pointer, intent(out) :: h(:)
    integer(c_int), pointer, intent(out) :: lmask(:)
    real(c_double), pointer, intent(out) :: frac(:)
    integer(c_int), intent(out) :: rCode
    real(c_double), allocatable :: t_copy(:), q_copy(:)
    integer(c_int) :: date(4), t_len, q_len

    date = [year, month, day, sec]
    call copy(tSrf, t_copy, t_len)
    call copy(Q, q_copy, q_len)
    rCode = esmf_issm_run(date, rFlag, rFile, len_trim(rFile, c_size_t), t_copy, t_len, q_copy, q_len)
    if (rCode == 0) rCode = esmf_issm_surface(date, own_h, own_lmask, own_frac)
    call point(h, lmask, frac)
    call split(date, year, month, day, sec)
  end subroutine

  ! Ends the run. It frees no array of the caller's, and leaves MPI running.
  subroutine issm_final_mct(rCode)
    integer(c_int), intent(out) :: rCode
    rCode = esmf_issm_close()
    nullify (own_h, own_lmask, own_frac)
  end subroutine

  subroutine issm_final(rCode)
    integer(c_int), intent(out) :: rCode
    call issm_final_mct(rCode)
  end subroutine

  ! A length of -1 stands for a pointer that is not associated.
  subroutine copy(given, values, length)
    real(c_double), pointer, intent(in) :: given(:)
    real(c_double), allocatable, intent(out) :: values(:)
    integer(c_int), intent(out) :: length
    length = -1
    if (associated(given)) length = size(given)
    allocate (values(max(length, 0)))
    if (length > 0) values(:) = given
  end subroutine

  subroutine point(h, lmask, frac)
    real(c_double), pointer, intent(out) :: h(:), frac(:)
    integer(c_int), pointer, intent(out) :: lmask(:)
    h => own_h
    lmask => own_lmask
    frac => own_frac
  end subroutine

  subroutine split(date, year, month, day, sec)
    integer(c_int), intent(in) :: date(4)
    integer(c_int), intent(out) :: year, month, day, sec
    year = date(1)
    month = date(2)
    day = date(3)
    sec = date(4)
  end subroutine
end module

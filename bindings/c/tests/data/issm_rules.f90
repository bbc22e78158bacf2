! What issm_api promises, on island.nc and two tasks. Only the last task makes each mistake.
program issm_rules
  use, intrinsic :: ieee_arithmetic
  use mpi
  use issm_api
  implicit none
  real(8), parameter :: DEGREE = acos(-1d0) / 180
  integer, pointer :: index(:), gmask(:), lmask(:)
  real(8), pointer :: lat(:), lon(:), area(:), h(:), frac(:), tSrf(:), Q(:), wide(:), given(:)
  real(8), allocatable :: before(:)
  integer :: dt, year, month, day, sec, rCode, rank, error, seen(80), n
  logical :: errs

  call MPI_Init(error)
  call MPI_Comm_rank(MPI_COMM_WORLD, rank, error)
  errs = rank == 1
  nullify (tSrf, Q)
  call run(0, '')
  call expect(rCode == 5 .and. .not. associated(h), 'run before init')
  call issm_final(rCode)
  call expect(rCode == 5, 'final before init')
  call init('absent.nc')
  call expect(rCode == 21 .and. .not. associated(index), 'a missing file')
  call init('island.nc')
  call expect(rCode == 0 .and. dt == 31536000 .and. all([year, month, day, sec] == [1, 1, 1, 0]), 'init')

  n = size(index)
  seen = 0
  seen(index) = 1
  call MPI_Allreduce(MPI_IN_PLACE, seen, 80, MPI_INTEGER, MPI_SUM, MPI_COMM_WORLD, error)
  call expect(all(seen == 1), 'index is a permutation')
  call expect(all(lon == -49 + 2 * mod(index - 1, 10)) .and. all(lat == 66.5d0 + (index - 1) / 10), 'places')
  call expect(all(abs(area / (2 * DEGREE**2 * cos(lat * DEGREE)) - 1) < 1d-3), 'areas')
  call expect(all((gmask == 0) .eqv. (index == 1)), 'gmask')
  call expect(all(pack(h, frac == 0) == 100 * pack(lmask, frac == 0)) .and. maxval(h) > 2000, 'heights')

  before = h
  allocate (tSrf(n), source=260d0)
  allocate (wide(2 * n), source=917d0 / dt)
  given => wide(::2)
  Q => given
  if (errs) nullify (Q)
  call refused(9, 0, '', 'an input that is not associated')
  Q => given
  if (errs) Q => wide
  call refused(13, 0, '', 'an input of the wrong size')
  Q => given
  if (errs) tSrf(maxloc(h, 1)) = ieee_value(1d0, ieee_quiet_nan)
  call refused(9, 0, '', 'NaN on the ice')
  tSrf = 260
  if (errs) day = 2
  call refused(9, 0, '', 'a wrong date')
  day = 1
  call refused(22, 1, 'absent/restart.nc', 'a restart file that cannot be written')
  call refused(9, 1, '', 'a blank name')

  ! A metre of ice falls. The sea ignores its flux, and the caller's h is not the model's.
  where (lmask == 0) Q = ieee_value(1d0, ieee_quiet_nan)
  h = -1
  call run(1, 'after.nc')
  call expect(rCode == 0 .and. all([year, month, day, sec] == [2, 1, 1, 0]), 'run')
  call expect(all(pack(frac, lmask /= 0) == 1) .and. maxval(h) > 2000, 'ice on all the land')
  call issm_final_mct(rCode)
  call expect(rCode == 0, 'final')
  call MPI_Finalize(error)

contains

  subroutine init(file)
    character(*), intent(in) :: file
    call issm_init(MPI_COMM_GLC=MPI_COMM_WORLD, logFile='rules.log', restartFile=file, index=index, &
                   lat=lat, lon=lon, area=area, gmask=gmask, dt=dt, year=year, month=month, day=day, &
                   sec=sec, h=h, lmask=lmask, frac=frac, rCode=rCode)
  end subroutine

  subroutine run(flag, file)
    integer, intent(in) :: flag
    character(*), intent(in) :: file
    call issm_run(year, month, day, sec, flag, file, tSrf, Q, h, lmask, frac, rCode)
  end subroutine

  subroutine refused(code, flag, file, what)
    integer, intent(in) :: code, flag
    character(*), intent(in) :: file, what
    call run(flag, file)
    call expect(rCode == code .and. year == 1 .and. all(h == before), what)
  end subroutine

  subroutine expect(holds, what)
    logical, intent(in) :: holds
    character(*), intent(in) :: what
    if (holds) return
    print '(2a, i0)', what, ': failed with rCode ', rCode
    call MPI_Abort(MPI_COMM_WORLD, 1, error)
  end subroutine
end program

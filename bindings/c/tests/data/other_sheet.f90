! Someone else's ice sheet: external routines, on the grid 30x30, with its cells dealt out backwards.
! Its height is 1000 m plus the latitude, and rises by Q * dt / 1000. A restart file holds the years.
module other_sheet
  implicit none
  real(8), pointer :: height(:), cover(:)
  integer, pointer :: land(:)
  logical :: is_first
end module

subroutine issm_init(comm, logFile, restartFile, index, lat, lon, area, gmask, dt, &
                     year, month, day, sec, h, lmask, frac, rCode)
  use mpi
  use other_sheet
  implicit none
  integer, intent(in) :: comm
  character(*), intent(in) :: logFile, restartFile
  integer, pointer, intent(out) :: index(:), gmask(:), lmask(:)
  real(8), pointer, intent(out) :: lat(:), lon(:), area(:), h(:), frac(:)
  integer, intent(out) :: dt, year, month, day, sec, rCode
  real(8), parameter :: DEGREE = acos(-1d0) / 180
  integer :: rank, ranks, k, unit

  call MPI_Comm_rank(comm, rank, rCode)
  call MPI_Comm_size(comm, ranks, rCode)
  is_first = rank == 0
  allocate (index, source=[(k, k = 72 - rank, 1, -ranks)])
  allocate (lon, source=15 + 30d0 * mod(index - 1, 12))
  allocate (lat, source=-75 + 30d0 * ((index - 1) / 12))
  allocate (area, source=30 * DEGREE * (sin((lat + 15) * DEGREE) - sin((lat - 15) * DEGREE)))
  allocate (gmask, land, source=0 * index + 1)
  allocate (height, source=1000 + lat)
  allocate (cover, source=0 * lat + 1)
  open (newunit=unit, file=restartFile, status='old', iostat=rCode)
  if (rCode /= 0) return
  read (unit, *) year
  close (unit)
  month = 1
  day = 1
  sec = 0
  dt = 31536000
  h => height
  lmask => land
  frac => cover
end subroutine

subroutine issm_run(year, month, day, sec, rFlag, rFile, tSrf, Q, h, lmask, frac, rCode)
  use other_sheet
  implicit none
  integer, intent(inout) :: year, month, day, sec
  integer, intent(in) :: rFlag
  character(*), intent(in) :: rFile
  real(8), pointer, intent(in) :: tSrf(:), Q(:)
  real(8), pointer, intent(out) :: h(:), frac(:)
  integer, pointer, intent(out) :: lmask(:)
  integer, intent(out) :: rCode
  integer :: unit

  height = height + Q * 31536
  year = year + 1
  if (rFlag /= 0 .and. is_first) then
    open (newunit=unit, file=rFile)
    write (unit, *) year
    close (unit)
  end if
  h => height
  lmask => land
  frac => cover
  rCode = merge(0, 77, all(tSrf > 150))
end subroutine

subroutine issm_final_mct(rCode)
  integer, intent(out) :: rCode
  rCode = 0
end subroutine

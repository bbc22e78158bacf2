! The module refuses arrays of the wrong size or with gaps, and calls before the start.
program misuse
  use esmf_main
  implicit none
  integer(esmf_handle) :: vm, grid, field
  real(c_double), target :: good(4, 2), wide(8, 2), deep(6, 4, 3), line(7)
  real(c_double), pointer :: flat(:), cube(:, :, :)

  call refused(esmf_state_create('early', field), 'neither esmf_start')
  call ok(esmf_start(vm=vm))
  call ok(esmf_geom_named(vm, '90x90', grid))
  field = -7
  line = 5
  call refused(esmf_field_wrap(grid, 'f', wide, field), 'must have the shape 4 2')
  call refused(esmf_field_wrap(grid, 'f', wide(::2, :), field), 'not contiguous')
  call refused(esmf_field_wrap(grid, 'f', good, field, halo=1), 'must have the shape 6 4')
  call refused(esmf_geom_coordinates(grid, 1, line), 'has 7 values, not 8')
  call refused(esmf_geom_set_mask(grid, [1, 0]), 'has 2 values, not 8')
  call refused(esmf_geom_set_areas(grid), 'NULL')
  if (field /= -7 .or. any(line /= 5)) error stop 'a refused call has changed its arguments'

  call ok(esmf_geom_coordinates(grid, 2, good))
  if (any(good(:, 1) /= -45) .or. any(good(:, 2) /= 45)) error stop 'wrong latitudes'
  call ok(esmf_field_wrap(grid, 'f', deep, field, halo=1))
  call refused(esmf_field_pointer(field, flat), 'differ in rank')
  call refused(esmf_field_write(field, line), '')
  call ok(esmf_field_pointer(field, cube))
  if (.not. associated(cube, deep)) error stop 'the field is not on the array'
  call ok(esmf_finish(0))

contains

  subroutine ok(rc)
    integer(c_int), intent(in) :: rc
    if (rc /= 0) print '(a)', esmf_last_error()
    if (rc /= 0) error stop 'a call has failed'
  end subroutine

  subroutine refused(rc, cause)
    integer(c_int), intent(in) :: rc
    character(*), intent(in) :: cause
    character(300) :: said
    said = esmf_last_error()
    if (rc /= 0 .and. index(said, cause) > 0) return
    print '(i0, 4a)', rc, ': ', trim(said), '; expected: ', cause
    error stop 'a call was not refused as it should be'
  end subroutine
end program

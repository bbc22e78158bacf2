! esmf for a component in Fortran 2018. It links to nothing, so it serves plug-ins too.
!
! Each function of esmf_plugin.h is here with the prefix esmf_, and returns its code. Texts are
! Fortran's, what C may leave NULL is optional, and an array of any rank stands for a pointer with
! its count. An array of the wrong size, or with gaps, is refused.
module esmf
  use, intrinsic :: iso_c_binding
  implicit none
  private :: table, find, owned, owned_at, wrap, locate
  private :: wrap_f64, wrap_f32, wrap_i32, wrap_i64, point_1, point_2, point_3

  integer, parameter :: esmf_handle = c_int64_t
  include 'generated/constants.inc'

  abstract interface
    ! A phase, which gets its context, or an attached method, which gets its State.
    integer(c_int) function esmf_entry(subject, data) bind(c)
      import
      integer(esmf_handle), value :: subject
      type(c_ptr), value :: data
    end function
    subroutine esmf_destructor(data) bind(c)
      import
      type(c_ptr), value :: data
    end subroutine
    ! SetServices. It must begin with esmf_attach(api, services).
    integer(c_int) function esmf_services(api, services) bind(c)
      import
      type(c_ptr), value :: api
      integer(esmf_handle), value :: services
    end function
  end interface

  ! rc = esmf_field_wrap(geom, name, array, field [, halo]) makes a field on the caller's own array,
  ! which must be a target and outlive it. The array has the shape of this PET's block with its
  ! halo, and perhaps a last dimension of levels. Collective.
  interface esmf_field_wrap
    module procedure wrap_f64, wrap_f32, wrap_i32, wrap_i64
  end interface

  ! rc = esmf_field_pointer(field, values) points at the first block of a field of real(c_double),
  ! halo included.
  interface esmf_field_pointer
    module procedure point_1, point_2, point_3
  end interface

  type(c_ptr) :: table = c_null_ptr

contains

  ! The first call of a SetServices routine, with that routine's arguments.
  integer(c_int) function esmf_attach(api, services) result(rc)
    type(c_ptr), value :: api
    integer(esmf_handle), value :: services
    call esmf_use_table(api)
    rc = esmf_use_version(services, ESMF_API_MAJOR, ESMF_API_MINOR)
  end function

  ! For a routine that gets the table and no services, as a method from a library does.
  subroutine esmf_use_table(api)
    type(c_ptr), value :: api
    table = api
  end subroutine

  ! The cause of this thread's last failure.
  function esmf_last_error() result(message)
    character(:), allocatable :: message
    abstract interface
      type(c_ptr) function in_c() bind(c)
        import
      end function
    end interface
    interface
      integer(c_size_t) function strlen(text) bind(c)
        import
        type(c_ptr), value :: text
      end function
    end interface
    procedure(in_c), pointer :: routine
    type(c_funptr) :: address
    type(c_ptr) :: text
    character(kind=c_char), pointer :: letters(:)
    if (find(1, address) /= 0) then
      message = 'neither esmf_start nor esmf_attach has been called'
      return
    end if
    call c_f_procpointer(address, routine)
    text = routine()
    call c_f_pointer(text, letters, [strlen(text)])
    allocate (character(size(letters)) :: message)
    if (size(letters) > 0) message = transfer(letters, message)
  end function

  integer(c_int) function find(position, address) result(rc)
    integer, intent(in) :: position
    type(c_funptr), intent(out) :: address
    type(c_funptr), pointer :: members(:)
    address = c_null_funptr
    rc = ESMF_RC_OBJ_WRONG
    if (.not. c_associated(table)) return
    call c_f_pointer(table, members, [position])
    address = members(position)
    rc = 0
  end function

  ! Refuses an array of the wrong size, or with gaps. A negative `needed` admits any size.
  integer(c_int) function esmf_check_array(name, given, is_dense, needed) result(rc)
    character(*), intent(in) :: name
    integer(c_int64_t), intent(in) :: given, needed
    logical, intent(in) :: is_dense
    character(64) :: sizes
    rc = 0
    if (needed >= 0 .and. given /= needed) then
      write (sizes, '(i0, a, i0)') given, ' values, not ', needed
      rc = esmf_fail('the array `' // name // '` has ' // sizes)
    else if (given > 0 .and. .not. is_dense) then
      rc = esmf_fail('the array `' // name // '` is not contiguous')
    end if
  end function

  ! The points of this PET, or -1 for a bad handle, which the call itself then reports.
  integer(c_int64_t) function owned(geom)
    integer(esmf_handle), intent(in) :: geom
    integer(c_int64_t) :: points
    points = -1
    owned = -1
    if (esmf_geom_size(geom, points) == 0) owned = points
  end function

  integer(c_int64_t) function owned_at(grid, location)
    integer(esmf_handle), intent(in) :: grid
    integer(c_int), intent(in) :: location
    integer(esmf_handle) :: moved
    owned_at = -1
    if (esmf_geom_at(grid, location, moved) /= 0) return
    owned_at = owned(moved)
    if (esmf_release(moved) /= 0) owned_at = -1
  end function

  integer(c_int) function wrap(geom, name, kind, address, extents, is_dense, field, halo) result(rc)
    integer(esmf_handle), intent(in) :: geom
    character(*), intent(in) :: name
    integer(c_int), intent(in) :: kind
    type(c_ptr), intent(in) :: address
    integer, intent(in) :: extents(:)
    logical, intent(in) :: is_dense
    integer(esmf_handle), intent(inout) :: field
    integer(c_int), intent(in), optional :: halo
    integer(c_int) :: blocks, dimensions, width
    integer(c_int64_t) :: counts(ESMF_MAX_RANK), levels
    character(200) :: shapes
    logical :: has_its_shape
    width = 0
    if (present(halo)) width = halo
    rc = esmf_geom_size(geom, block_count=blocks)
    if (rc /= 0) return
    ! A PET without a block tells the levels only by a last dimension that is not empty.
    dimensions = size(extents)
    if (blocks == 0 .and. dimensions > 1) then
      if (extents(dimensions) > 0 .and. any(extents(:dimensions - 1) == 0)) dimensions = dimensions - 1
    else if (blocks > 0) then
      rc = esmf_geom_block(geom, 1, rank=dimensions, count=counts)
      if (rc /= 0) return
      counts(:dimensions) = counts(:dimensions) + 2 * width
      has_its_shape = size(extents) == dimensions .or. size(extents) == dimensions + 1
      if (has_its_shape) has_its_shape = all(extents(:dimensions) == counts(:dimensions))
      if (has_its_shape .and. size(extents) > dimensions) has_its_shape = extents(dimensions + 1) > 0
      if (.not. has_its_shape) then
        write (shapes, '(*(1x, i0))') counts(:dimensions)
        rc = esmf_fail('the array of `' // trim(name) // '` must have the shape' // shapes)
        return
      end if
      rc = esmf_check_array(trim(name), product(int(extents, c_int64_t)), is_dense, -1_c_int64_t)
      if (rc /= 0) return
    end if
    levels = 0
    if (size(extents) > dimensions) levels = extents(dimensions + 1)
    rc = esmf_field_create(geom, name, kind, width, levels, address, field)
  end function

  integer(c_int) function wrap_f64(geom, name, array, field, halo) result(rc)
    integer(esmf_handle), intent(in) :: geom
    character(*), intent(in) :: name
    real(c_double), intent(inout), target :: array(..)
    integer(esmf_handle), intent(inout) :: field
    integer(c_int), intent(in), optional :: halo
    rc = wrap(geom, name, ESMF_F64, c_loc(array), shape(array), is_contiguous(array), field, halo)
  end function

  integer(c_int) function wrap_f32(geom, name, array, field, halo) result(rc)
    integer(esmf_handle), intent(in) :: geom
    character(*), intent(in) :: name
    real(c_float), intent(inout), target :: array(..)
    integer(esmf_handle), intent(inout) :: field
    integer(c_int), intent(in), optional :: halo
    rc = wrap(geom, name, ESMF_F32, c_loc(array), shape(array), is_contiguous(array), field, halo)
  end function

  integer(c_int) function wrap_i32(geom, name, array, field, halo) result(rc)
    integer(esmf_handle), intent(in) :: geom
    character(*), intent(in) :: name
    integer(c_int32_t), intent(inout), target :: array(..)
    integer(esmf_handle), intent(inout) :: field
    integer(c_int), intent(in), optional :: halo
    rc = wrap(geom, name, ESMF_I32, c_loc(array), shape(array), is_contiguous(array), field, halo)
  end function

  integer(c_int) function wrap_i64(geom, name, array, field, halo) result(rc)
    integer(esmf_handle), intent(in) :: geom
    character(*), intent(in) :: name
    integer(c_int64_t), intent(inout), target :: array(..)
    integer(esmf_handle), intent(inout) :: field
    integer(c_int), intent(in), optional :: halo
    rc = wrap(geom, name, ESMF_I64, c_loc(array), shape(array), is_contiguous(array), field, halo)
  end function

  integer(c_int) function locate(field, address, extents) result(rc)
    integer(esmf_handle), intent(in) :: field
    type(c_ptr), intent(out) :: address
    integer(c_int64_t), intent(out) :: extents(:)
    integer(c_int64_t) :: counts(ESMF_MAX_RANK), strides(ESMF_MAX_RANK)
    integer(c_int) :: dimensions, d
    rc = esmf_field_data(field, 1, ESMF_F64, address, dimensions, counts, strides)
    if (rc /= 0) return
    if (dimensions /= size(extents)) then
      rc = esmf_fail('the pointer and the field differ in rank')
    else if (any([(counts(d) > 1 .and. strides(d) /= product(counts(:d - 1)), d = 1, dimensions)])) then
      rc = esmf_fail('the field is not contiguous; use esmf_field_read and esmf_field_write')
    else
      extents = counts(:dimensions)
    end if
  end function

  integer(c_int) function point_1(field, values) result(rc)
    integer(esmf_handle), intent(in) :: field
    real(c_double), pointer, intent(inout) :: values(:)
    type(c_ptr) :: address
    integer(c_int64_t) :: extents(1)
    rc = locate(field, address, extents)
    if (rc == 0) call c_f_pointer(address, values, extents)
  end function

  integer(c_int) function point_2(field, values) result(rc)
    integer(esmf_handle), intent(in) :: field
    real(c_double), pointer, intent(inout) :: values(:, :)
    type(c_ptr) :: address
    integer(c_int64_t) :: extents(2)
    rc = locate(field, address, extents)
    if (rc == 0) call c_f_pointer(address, values, extents)
  end function

  integer(c_int) function point_3(field, values) result(rc)
    integer(esmf_handle), intent(in) :: field
    real(c_double), pointer, intent(inout) :: values(:, :, :)
    type(c_ptr) :: address
    integer(c_int64_t) :: extents(3)
    rc = locate(field, address, extents)
    if (rc == 0) call c_f_pointer(address, values, extents)
  end function

  include 'generated/services.inc'
  include 'generated/vm_and_clocks.inc'
  include 'generated/states.inc'
  include 'generated/geometries.inc'
  include 'generated/fields.inc'
end module

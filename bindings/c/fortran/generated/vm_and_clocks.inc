! Written by generate.py from the C headers, which explain each argument. Do not edit.

recursive integer(c_int) function esmf_vm_get(vm, pet, pet_count) result(rc)
  abstract interface
    integer(c_int) function in_c(vm, pet, pet_count) bind(c)
      import
      integer(esmf_handle), value :: vm
      integer(c_int), intent(inout), optional :: pet
      integer(c_int), intent(inout), optional :: pet_count
    end function
  end interface
  integer(esmf_handle), value :: vm
  integer(c_int), intent(inout), optional :: pet
  integer(c_int), intent(inout), optional :: pet_count
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(17, address) ! vm_get
  if (rc /= 0) return
  call c_f_procpointer(address, routine)
  rc = routine(vm, pet, pet_count)
end function

recursive integer(c_int) function esmf_vm_communicator(vm, communicator) result(rc)
  abstract interface
    integer(c_int) function in_c(vm, communicator) bind(c)
      import
      integer(esmf_handle), value :: vm
      integer(c_int), intent(inout), optional :: communicator
    end function
  end interface
  integer(esmf_handle), value :: vm
  integer(c_int), intent(inout), optional :: communicator
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(18, address) ! vm_communicator
  if (rc /= 0) return
  call c_f_procpointer(address, routine)
  rc = routine(vm, communicator)
end function

recursive integer(c_int) function esmf_vm_barrier(vm) result(rc)
  abstract interface
    integer(c_int) function in_c(vm) bind(c)
      import
      integer(esmf_handle), value :: vm
    end function
  end interface
  integer(esmf_handle), value :: vm
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(19, address) ! vm_barrier
  if (rc /= 0) return
  call c_f_procpointer(address, routine)
  rc = routine(vm)
end function

recursive integer(c_int) function esmf_vm_broadcast(vm, root, data, bytes) result(rc)
  abstract interface
    integer(c_int) function in_c(vm, root, data, bytes) bind(c)
      import
      integer(esmf_handle), value :: vm
      integer(c_int), value :: root
      type(c_ptr), value :: data
      integer(c_size_t), value :: bytes
    end function
  end interface
  integer(esmf_handle), value :: vm
  integer(c_int), value :: root
  type(*), intent(inout), target, optional :: data(..)
  type(c_ptr) :: data_at
  integer(c_size_t), value :: bytes
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(20, address) ! vm_broadcast
  if (rc /= 0) return
  data_at = c_null_ptr
  if (present(data)) then
    rc = esmf_check_array('data', size(data, kind=c_int64_t), is_contiguous(data), -1_c_int64_t)
    if (rc /= 0) return
    data_at = c_loc(data)
  end if
  call c_f_procpointer(address, routine)
  rc = routine(vm, root, data_at, bytes)
end function

recursive integer(c_int) function esmf_vm_all_gather(vm, data, bytes, all) result(rc)
  abstract interface
    integer(c_int) function in_c(vm, data, bytes, all) bind(c)
      import
      integer(esmf_handle), value :: vm
      type(c_ptr), value :: data
      integer(c_size_t), value :: bytes
      type(c_ptr), value :: all
    end function
  end interface
  integer(esmf_handle), value :: vm
  type(*), intent(in), target, optional :: data(..)
  type(c_ptr) :: data_at
  integer(c_size_t), value :: bytes
  type(*), intent(inout), target, optional :: all(..)
  type(c_ptr) :: all_at
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(21, address) ! vm_all_gather
  if (rc /= 0) return
  data_at = c_null_ptr
  if (present(data)) then
    rc = esmf_check_array('data', size(data, kind=c_int64_t), is_contiguous(data), -1_c_int64_t)
    if (rc /= 0) return
    data_at = c_loc(data)
  end if
  all_at = c_null_ptr
  if (present(all)) then
    rc = esmf_check_array('all', size(all, kind=c_int64_t), is_contiguous(all), -1_c_int64_t)
    if (rc /= 0) return
    all_at = c_loc(all)
  end if
  call c_f_procpointer(address, routine)
  rc = routine(vm, data_at, bytes, all_at)
end function

recursive integer(c_int) function esmf_vm_all_reduce(vm, type, operation, values, count) result(rc)
  abstract interface
    integer(c_int) function in_c(vm, type, operation, values, count) bind(c)
      import
      integer(esmf_handle), value :: vm
      integer(c_int), value :: type
      integer(c_int), value :: operation
      type(c_ptr), value :: values
      integer(c_size_t), value :: count
    end function
  end interface
  integer(esmf_handle), value :: vm
  integer(c_int), value :: type
  integer(c_int), value :: operation
  type(*), intent(inout), target, optional :: values(..)
  type(c_ptr) :: values_at
  integer(c_size_t), value :: count
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(22, address) ! vm_all_reduce
  if (rc /= 0) return
  values_at = c_null_ptr
  if (present(values)) then
    rc = esmf_check_array('values', size(values, kind=c_int64_t), is_contiguous(values), &
      -1_c_int64_t)
    if (rc /= 0) return
    values_at = c_loc(values)
  end if
  call c_f_procpointer(address, routine)
  rc = routine(vm, type, operation, values_at, count)
end function

recursive integer(c_int) function esmf_vm_sum_exact(vm, values, sum) result(rc)
  abstract interface
    integer(c_int) function in_c(vm, values, count, sum) bind(c)
      import
      integer(esmf_handle), value :: vm
      type(c_ptr), value :: values
      integer(c_size_t), value :: count
      real(c_double), intent(inout), optional :: sum
    end function
  end interface
  integer(esmf_handle), value :: vm
  real(c_double), intent(in), target, optional :: values(..)
  type(c_ptr) :: values_at
  integer(c_size_t) :: count
  real(c_double), intent(inout), optional :: sum
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(23, address) ! vm_sum_exact
  if (rc /= 0) return
  values_at = c_null_ptr
  if (present(values)) then
    rc = esmf_check_array('values', size(values, kind=c_int64_t), is_contiguous(values), &
      -1_c_int64_t)
    if (rc /= 0) return
    values_at = c_loc(values)
  end if
  count = 0
  if (present(values)) count = size(values)
  call c_f_procpointer(address, routine)
  rc = routine(vm, values_at, count, sum)
end function

recursive integer(c_int) function esmf_vm_send(vm, pet, tag, data, bytes) result(rc)
  abstract interface
    integer(c_int) function in_c(vm, pet, tag, data, bytes) bind(c)
      import
      integer(esmf_handle), value :: vm
      integer(c_int), value :: pet
      integer(c_int), value :: tag
      type(c_ptr), value :: data
      integer(c_size_t), value :: bytes
    end function
  end interface
  integer(esmf_handle), value :: vm
  integer(c_int), value :: pet
  integer(c_int), value :: tag
  type(*), intent(in), target, optional :: data(..)
  type(c_ptr) :: data_at
  integer(c_size_t), value :: bytes
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(24, address) ! vm_send
  if (rc /= 0) return
  data_at = c_null_ptr
  if (present(data)) then
    rc = esmf_check_array('data', size(data, kind=c_int64_t), is_contiguous(data), -1_c_int64_t)
    if (rc /= 0) return
    data_at = c_loc(data)
  end if
  call c_f_procpointer(address, routine)
  rc = routine(vm, pet, tag, data_at, bytes)
end function

recursive integer(c_int) function esmf_vm_receive(vm, pet, tag, data, bytes) result(rc)
  abstract interface
    integer(c_int) function in_c(vm, pet, tag, data, bytes) bind(c)
      import
      integer(esmf_handle), value :: vm
      integer(c_int), value :: pet
      integer(c_int), value :: tag
      type(c_ptr), value :: data
      integer(c_size_t), value :: bytes
    end function
  end interface
  integer(esmf_handle), value :: vm
  integer(c_int), value :: pet
  integer(c_int), value :: tag
  type(*), intent(inout), target, optional :: data(..)
  type(c_ptr) :: data_at
  integer(c_size_t), value :: bytes
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(25, address) ! vm_receive
  if (rc /= 0) return
  data_at = c_null_ptr
  if (present(data)) then
    rc = esmf_check_array('data', size(data, kind=c_int64_t), is_contiguous(data), -1_c_int64_t)
    if (rc /= 0) return
    data_at = c_loc(data)
  end if
  call c_f_procpointer(address, routine)
  rc = routine(vm, pet, tag, data_at, bytes)
end function

recursive integer(c_int) function esmf_clock_create(calendar, start, step, stop, clock) result(rc)
  abstract interface
    integer(c_int) function in_c(calendar, start, step, stop, clock) bind(c)
      import
      character(kind=c_char), intent(in), optional :: calendar(*)
      character(kind=c_char), intent(in), optional :: start(*)
      character(kind=c_char), intent(in), optional :: step(*)
      character(kind=c_char), intent(in), optional :: stop(*)
      integer(esmf_handle), intent(inout), optional :: clock
    end function
  end interface
  character(*), intent(in), optional :: calendar
  character(:), allocatable :: calendar_text
  character(*), intent(in), optional :: start
  character(:), allocatable :: start_text
  character(*), intent(in), optional :: step
  character(:), allocatable :: step_text
  character(*), intent(in), optional :: stop
  character(:), allocatable :: stop_text
  integer(esmf_handle), intent(inout), optional :: clock
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(26, address) ! clock_create
  if (rc /= 0) return
  if (present(calendar)) calendar_text = trim(calendar) // c_null_char
  if (present(start)) start_text = trim(start) // c_null_char
  if (present(step)) step_text = trim(step) // c_null_char
  if (present(stop)) stop_text = trim(stop) // c_null_char
  call c_f_procpointer(address, routine)
  rc = routine(calendar_text, start_text, step_text, stop_text, clock)
end function

recursive integer(c_int) function esmf_clock_date(clock, which, parts, fraction) result(rc)
  abstract interface
    integer(c_int) function in_c(clock, which, parts, fraction) bind(c)
      import
      integer(esmf_handle), value :: clock
      integer(c_int), value :: which
      type(c_ptr), value :: parts
      real(c_double), intent(inout), optional :: fraction
    end function
  end interface
  integer(esmf_handle), value :: clock
  integer(c_int), value :: which
  integer(c_int64_t), intent(inout), target, optional :: parts(..)
  type(c_ptr) :: parts_at
  real(c_double), intent(inout), optional :: fraction
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(27, address) ! clock_date
  if (rc /= 0) return
  parts_at = c_null_ptr
  if (present(parts)) then
    rc = esmf_check_array('parts', size(parts, kind=c_int64_t), is_contiguous(parts), int(6, &
      c_int64_t))
    if (rc /= 0) return
    parts_at = c_loc(parts)
  end if
  call c_f_procpointer(address, routine)
  rc = routine(clock, which, parts_at, fraction)
end function

recursive integer(c_int) function esmf_clock_text(clock, which, buffer) result(rc)
  abstract interface
    integer(c_int) function in_c(clock, which, buffer, size) bind(c)
      import
      integer(esmf_handle), value :: clock
      integer(c_int), value :: which
      character(kind=c_char) :: buffer(*)
      integer(c_size_t), value :: size
    end function
  end interface
  integer(esmf_handle), value :: clock
  integer(c_int), value :: which
  character(*), intent(inout) :: buffer
  character(len(buffer) + 1) :: text
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(28, address) ! clock_text
  if (rc /= 0) return
  text = buffer // c_null_char
  call c_f_procpointer(address, routine)
  rc = routine(clock, which, text, len(text, c_size_t))
  if (rc == 0) buffer = text(:scan(text, c_null_char) - 1)
end function

recursive integer(c_int) function esmf_clock_calendar(clock, buffer) result(rc)
  abstract interface
    integer(c_int) function in_c(clock, buffer, size) bind(c)
      import
      integer(esmf_handle), value :: clock
      character(kind=c_char) :: buffer(*)
      integer(c_size_t), value :: size
    end function
  end interface
  integer(esmf_handle), value :: clock
  character(*), intent(inout) :: buffer
  character(len(buffer) + 1) :: text
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(29, address) ! clock_calendar
  if (rc /= 0) return
  text = buffer // c_null_char
  call c_f_procpointer(address, routine)
  rc = routine(clock, text, len(text, c_size_t))
  if (rc == 0) buffer = text(:scan(text, c_null_char) - 1)
end function

recursive integer(c_int) function esmf_clock_get(clock, step, elapsed, is_done) result(rc)
  abstract interface
    integer(c_int) function in_c(clock, step, elapsed, is_done) bind(c)
      import
      integer(esmf_handle), value :: clock
      real(c_double), intent(inout), optional :: step
      real(c_double), intent(inout), optional :: elapsed
      integer(c_int), intent(inout), optional :: is_done
    end function
  end interface
  integer(esmf_handle), value :: clock
  real(c_double), intent(inout), optional :: step
  real(c_double), intent(inout), optional :: elapsed
  integer(c_int), intent(inout), optional :: is_done
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(30, address) ! clock_get
  if (rc /= 0) return
  call c_f_procpointer(address, routine)
  rc = routine(clock, step, elapsed, is_done)
end function

recursive integer(c_int) function esmf_clock_advance(clock) result(rc)
  abstract interface
    integer(c_int) function in_c(clock) bind(c)
      import
      integer(esmf_handle), value :: clock
    end function
  end interface
  integer(esmf_handle), value :: clock
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(31, address) ! clock_advance
  if (rc /= 0) return
  call c_f_procpointer(address, routine)
  rc = routine(clock)
end function

! Written by generate.py from the C headers, which explain each argument. Do not edit.

recursive integer(c_int) function esmf_state_create(name, state) result(rc)
  abstract interface
    integer(c_int) function in_c(name, state) bind(c)
      import
      character(kind=c_char), intent(in), optional :: name(*)
      integer(esmf_handle), intent(inout), optional :: state
    end function
  end interface
  character(*), intent(in), optional :: name
  character(:), allocatable :: name_text
  integer(esmf_handle), intent(inout), optional :: state
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(32, address) ! state_create
  if (rc /= 0) return
  if (present(name)) name_text = trim(name) // c_null_char
  call c_f_procpointer(address, routine)
  rc = routine(name_text, state)
end function

recursive integer(c_int) function esmf_state_add(state, item) result(rc)
  abstract interface
    integer(c_int) function in_c(state, item) bind(c)
      import
      integer(esmf_handle), value :: state
      integer(esmf_handle), value :: item
    end function
  end interface
  integer(esmf_handle), value :: state
  integer(esmf_handle), value :: item
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(33, address) ! state_add
  if (rc /= 0) return
  call c_f_procpointer(address, routine)
  rc = routine(state, item)
end function

recursive integer(c_int) function esmf_state_get(state, path, item, found) result(rc)
  abstract interface
    integer(c_int) function in_c(state, path, item, found) bind(c)
      import
      integer(esmf_handle), value :: state
      character(kind=c_char), intent(in), optional :: path(*)
      integer(esmf_handle), intent(inout), optional :: item
      integer(c_int), intent(inout), optional :: found
    end function
  end interface
  integer(esmf_handle), value :: state
  character(*), intent(in), optional :: path
  character(:), allocatable :: path_text
  integer(esmf_handle), intent(inout), optional :: item
  integer(c_int), intent(inout), optional :: found
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(34, address) ! state_get
  if (rc /= 0) return
  if (present(path)) path_text = trim(path) // c_null_char
  call c_f_procpointer(address, routine)
  rc = routine(state, path_text, item, found)
end function

recursive integer(c_int) function esmf_state_remove(state, path) result(rc)
  abstract interface
    integer(c_int) function in_c(state, path) bind(c)
      import
      integer(esmf_handle), value :: state
      character(kind=c_char), intent(in), optional :: path(*)
    end function
  end interface
  integer(esmf_handle), value :: state
  character(*), intent(in), optional :: path
  character(:), allocatable :: path_text
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(35, address) ! state_remove
  if (rc /= 0) return
  if (present(path)) path_text = trim(path) // c_null_char
  call c_f_procpointer(address, routine)
  rc = routine(state, path_text)
end function

recursive integer(c_int) function esmf_state_count(state, count) result(rc)
  abstract interface
    integer(c_int) function in_c(state, count) bind(c)
      import
      integer(esmf_handle), value :: state
      integer(c_int64_t), intent(inout), optional :: count
    end function
  end interface
  integer(esmf_handle), value :: state
  integer(c_int64_t), intent(inout), optional :: count
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(36, address) ! state_count
  if (rc /= 0) return
  call c_f_procpointer(address, routine)
  rc = routine(state, count)
end function

recursive integer(c_int) function esmf_state_item_name(state, index, buffer) result(rc)
  abstract interface
    integer(c_int) function in_c(state, index, buffer, size) bind(c)
      import
      integer(esmf_handle), value :: state
      integer(c_int64_t), value :: index
      character(kind=c_char) :: buffer(*)
      integer(c_size_t), value :: size
    end function
  end interface
  integer(esmf_handle), value :: state
  integer(c_int64_t), value :: index
  character(*), intent(inout) :: buffer
  character(len(buffer) + 1) :: text
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(37, address) ! state_item_name
  if (rc /= 0) return
  text = buffer // c_null_char
  call c_f_procpointer(address, routine)
  rc = routine(state, index, text, len(text, c_size_t))
  if (rc == 0) buffer = text(:scan(text, c_null_char) - 1)
end function

recursive integer(c_int) function esmf_state_reconcile(state, vm) result(rc)
  abstract interface
    integer(c_int) function in_c(state, vm) bind(c)
      import
      integer(esmf_handle), value :: state
      integer(esmf_handle), value :: vm
    end function
  end interface
  integer(esmf_handle), value :: state
  integer(esmf_handle), value :: vm
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(38, address) ! state_reconcile
  if (rc /= 0) return
  call c_f_procpointer(address, routine)
  rc = routine(state, vm)
end function

recursive integer(c_int) function esmf_state_add_method(state, label, method, data) result(rc)
  abstract interface
    integer(c_int) function in_c(state, label, method, data) bind(c)
      import
      integer(esmf_handle), value :: state
      character(kind=c_char), intent(in), optional :: label(*)
      type(c_funptr), value :: method
      type(c_ptr), value :: data
    end function
  end interface
  integer(esmf_handle), value :: state
  character(*), intent(in), optional :: label
  character(:), allocatable :: label_text
  procedure(esmf_entry), optional :: method
  type(c_funptr) :: method_at
  type(c_ptr), value :: data
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(39, address) ! state_add_method
  if (rc /= 0) return
  if (present(label)) label_text = trim(label) // c_null_char
  method_at = c_null_funptr
  if (present(method)) method_at = c_funloc(method)
  call c_f_procpointer(address, routine)
  rc = routine(state, label_text, method_at, data)
end function

recursive integer(c_int) function esmf_state_execute(state, label) result(rc)
  abstract interface
    integer(c_int) function in_c(state, label) bind(c)
      import
      integer(esmf_handle), value :: state
      character(kind=c_char), intent(in), optional :: label(*)
    end function
  end interface
  integer(esmf_handle), value :: state
  character(*), intent(in), optional :: label
  character(:), allocatable :: label_text
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(40, address) ! state_execute
  if (rc /= 0) return
  if (present(label)) label_text = trim(label) // c_null_char
  call c_f_procpointer(address, routine)
  rc = routine(state, label_text)
end function

recursive integer(c_int) function esmf_info_set_text(object, key, value) result(rc)
  abstract interface
    integer(c_int) function in_c(object, key, value) bind(c)
      import
      integer(esmf_handle), value :: object
      character(kind=c_char), intent(in), optional :: key(*)
      character(kind=c_char), intent(in), optional :: value(*)
    end function
  end interface
  integer(esmf_handle), value :: object
  character(*), intent(in), optional :: key
  character(:), allocatable :: key_text
  character(*), intent(in), optional :: value
  character(:), allocatable :: value_text
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(41, address) ! info_set_text
  if (rc /= 0) return
  if (present(key)) key_text = trim(key) // c_null_char
  if (present(value)) value_text = trim(value) // c_null_char
  call c_f_procpointer(address, routine)
  rc = routine(object, key_text, value_text)
end function

recursive integer(c_int) function esmf_info_set_real(object, key, value) result(rc)
  abstract interface
    integer(c_int) function in_c(object, key, value) bind(c)
      import
      integer(esmf_handle), value :: object
      character(kind=c_char), intent(in), optional :: key(*)
      real(c_double), value :: value
    end function
  end interface
  integer(esmf_handle), value :: object
  character(*), intent(in), optional :: key
  character(:), allocatable :: key_text
  real(c_double), value :: value
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(42, address) ! info_set_real
  if (rc /= 0) return
  if (present(key)) key_text = trim(key) // c_null_char
  call c_f_procpointer(address, routine)
  rc = routine(object, key_text, value)
end function

recursive integer(c_int) function esmf_info_text(object, key, buffer, found) result(rc)
  abstract interface
    integer(c_int) function in_c(object, key, buffer, size, found) bind(c)
      import
      integer(esmf_handle), value :: object
      character(kind=c_char), intent(in), optional :: key(*)
      character(kind=c_char) :: buffer(*)
      integer(c_size_t), value :: size
      integer(c_int), intent(inout), optional :: found
    end function
  end interface
  integer(esmf_handle), value :: object
  character(*), intent(in), optional :: key
  character(:), allocatable :: key_text
  character(*), intent(inout) :: buffer
  character(len(buffer) + 1) :: text
  integer(c_int), intent(inout), optional :: found
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(43, address) ! info_text
  if (rc /= 0) return
  if (present(key)) key_text = trim(key) // c_null_char
  text = buffer // c_null_char
  call c_f_procpointer(address, routine)
  rc = routine(object, key_text, text, len(text, c_size_t), found)
  if (rc == 0) buffer = text(:scan(text, c_null_char) - 1)
end function

recursive integer(c_int) function esmf_info_real(object, key, value, found) result(rc)
  abstract interface
    integer(c_int) function in_c(object, key, value, found) bind(c)
      import
      integer(esmf_handle), value :: object
      character(kind=c_char), intent(in), optional :: key(*)
      real(c_double), intent(inout), optional :: value
      integer(c_int), intent(inout), optional :: found
    end function
  end interface
  integer(esmf_handle), value :: object
  character(*), intent(in), optional :: key
  character(:), allocatable :: key_text
  real(c_double), intent(inout), optional :: value
  integer(c_int), intent(inout), optional :: found
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(44, address) ! info_real
  if (rc /= 0) return
  if (present(key)) key_text = trim(key) // c_null_char
  call c_f_procpointer(address, routine)
  rc = routine(object, key_text, value, found)
end function

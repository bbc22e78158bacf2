! esmf for a main program in Fortran: the module esmf, and the functions of esmf.h. Link libesmf_c.
module esmf_main
  use esmf
  implicit none

  interface
    type(c_ptr) function esmf_table() bind(c)
      import
    end function
  end interface

contains

  include 'generated/main.inc'
end module

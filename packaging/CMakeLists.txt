# What is installed: the library for embedding, and with the program all the rest.
include(GNUInstallDirs)
include(library/Library.cmake)
if(ADACSH_PROGRAM)
  include(Program.cmake)
endif()

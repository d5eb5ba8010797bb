cmake_minimum_required(VERSION 3.25)
project(buffer_pool LANGUAGES CXX)

# Uses the installed package, or with -DADACSH_GIT_URL=... builds the library from its repository.
if(ADACSH_GIT_URL)
  include(FetchContent)
  FetchContent_Declare(adacsh GIT_REPOSITORY ${ADACSH_GIT_URL} GIT_TAG main)
  FetchContent_MakeAvailable(adacsh)
else()
  find_package(adacsh REQUIRED)
endif()

add_executable(buffer_pool buffer_pool.cpp)
target_link_libraries(buffer_pool PRIVATE adacsh::adacsh)

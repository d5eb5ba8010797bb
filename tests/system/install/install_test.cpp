#include <unistd.h>

#include <filesystem>

#include "tests/support/check.hpp"
#include "tests/support/check_text.hpp"
#include "tests/support/temp_dir.hpp"
#include "tests/system/support/program.hpp"

namespace adacsh::test {
namespace {

namespace fs = std::filesystem;

/// Runs bash in `directory`, with the further arguments as $1 and so on.
std::string shell(const TempDir& directory, const std::string& script, const Arguments& more = {}) {
  Arguments command{"env",      "-C", directory.path(), "bash", "-euo",
                    "pipefail", "-c", script,           "bash"};
  command.insert(command.end(), more.begin(), more.end());
  Program program(command);
  // A build takes longer than a program may keep a test waiting.
  while (program.running()) ::usleep(100'000);
  const Finished finished = program.wait();
  REQUIRE_MESSAGE(finished.status == 0, script, "\n", finished.out, finished.err);
  return finished.out;
}

void check_embedding_sample(const TempDir& directory, const std::string& program) {
  directory.write("pages", std::string(std::size_t{100} * 4096, '\2'));
  CHECK(shell(directory, program + " pages") ==
        "200 hits, 100 reads from the file; the pages' first bytes add up to 600\n");
}

void check_contents(const TempDir& directory) {
  const std::string depends = shell(directory, "dpkg-deb --field adacsh_*.deb Depends");
  CHECK_HAS(depends, "libpmem2 (>= ");
  CHECK_LACKS(depends, "-dev");
  CHECK_HAS(shell(directory, "man -M root/usr/share/man adacsh"), "--ddprint");
  CHECK_HAS(shell(directory, "man -M root/usr/share/man 5 adarun"), "CDATAMAXS");
  const std::string serving = shell(directory, "man -M root/usr/share/man adacsh-serving");
  CHECK_HAS(serving, "WRITE_ZEROES");
  CHECK_HAS(serving, "adacsh(1)");
  CHECK(shell(directory, R"(
      cat root/usr/lib/systemd/system/adacsh@.service{,.d/*} root/usr/share/adacsh/with-mount.conf |
        sed -E "s|^Exec[A-Za-z]+=-?|&$PWD/root/usr/bin/|" >a@.service
      test -f root/usr/lib/udev/rules.d/64-adacsh.rules
      systemd-analyze verify --man=no --recursive-errors=no ./a@test.service 2>&1)")
            .empty());
}

void check_completion(const TempDir& directory) {
  const auto completions = [&](const Arguments& words) {
    return shell(directory, R"(
        set +e
        source root/usr/share/bash-completion/completions/adacsh
        COMP_WORDS=(root/usr/bin/adacsh "$@") COMP_CWORD=$#
        _adacsh "${COMP_WORDS[0]}" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"
        echo -n "${COMPREPLY[*]}")",
                 words);
  };
  CHECK(completions({"ser"}) == "serve");
  CHECK(completions({"spaces", ""}) == "list free");
  CHECK(completions({"run", "deck", "--ddp"}) == "--ddprint");
  CHECK(completions({"check", "--format", "j"}) == "json");
}

void check_main_job_as_ordinary_user(const TempDir& directory) {
  const std::string as_user =
      ::geteuid() == 0 ? "setpriv --reuid=65534 --regid=65534 --clear-groups" : "env";
  CHECK_HAS(shell(directory, R"(
      chmod 755 . && mkdir -m 777 home && cd home
      $1 env HOME="$PWD" ../root/usr/bin/adacsh define db --size 16M
      echo 'MIX count=3000' | $1 env HOME="$PWD" ../root/usr/bin/adacsh run --db db --script - \
          ../root/usr/share/adacsh/samples/ADARUN/quickstart.adarun --format json)",
                  {as_user}),
            "\"verify_errors\": 0");
}

}  // namespace

TEST_CASE("the library exports what the installed headers declare, and nothing else") {
  const TempDir directory;
  // Whether the library holds the type information of a class that is all inline is up to the
  // compiler, so that is allowed and not required.
  const std::string exported = shell(directory, R"sh(
      nm --dynamic --defined-only --demangle --just-symbols "$1" | sed 's/[[(].*//; s/adacsh:://' |
        grep -vE '^typeinfo (name )?for (Volume|Area|Space|FileCatalog|Clock|SystemClock)$' |
        LC_ALL=C sort -u | paste -sd,)sh",
                                     {ADACSH_LIBRARY});
  CHECK(exported ==
        "Device::read_batch,Device::write_batch,Device::zero,Session::attach,Session::command,"
        "Session::flush,Session::invalidate,Session::miss_curves,Session::offer,Session::read,"
        "Session::release,Session::run_timers,Session::statistics,Session::try_read,Session::write,"
        "Session::~Session,area_bytes,built_in_spaces,open_file_device,open_session,parse_command,"
        "typeinfo for Device,typeinfo name for Device,vtable for Device\n");
}

TEST_CASE("the library needs only the libraries of the RAM tier and its devices") {
  const TempDir directory;
  const std::string needed = shell(directory, R"sh(
      readelf --dynamic "$1" | sed -n 's/.*(NEEDED).*\[\(.*\)\.so.*/\1/p' |
        grep -vE '^(ld-linux.*|lib(c|m|gcc_s|stdc\+\+|[a-z]+san))$' | LC_ALL=C sort | paste -sd,)sh",
                                   {ADACSH_LIBRARY});
  CHECK(needed == "libfmt,libhugetlbfs,libpmem2,liburing\n");
}

TEST_CASE("the Debian package works away from the checkout, and programs build against it") {
  const TempDir directory;
  shell(directory, R"(cpack --config "$1/CPackConfig.cmake" -B . && dpkg-deb -x adacsh_*.deb root)",
        {ADACSH_BUILD_DIR});
  check_contents(directory);
  check_completion(directory);
  check_main_job_as_ordinary_user(directory);

  shell(directory, R"(
      sample=root/usr/share/adacsh/samples/embedding
      cmake -G Ninja -S $sample -B app -DCMAKE_PREFIX_PATH="$PWD/root/usr" && cmake --build app
      pc=$(find root -name adacsh.pc)
      c++ -std=c++23 $sample/buffer_pool.cpp -o by_pkg_config $(pkg-config --cflags --libs $pc) \
          -Wl,-rpath,"$PWD/${pc%/pkgconfig/*}")");
  check_embedding_sample(directory, "app/buffer_pool");
  check_embedding_sample(directory, "./by_pkg_config");
}

TEST_CASE("a program builds the library by FetchContent") {
  const TempDir directory;
  fs::create_directory(directory / "repository");
  shell(directory, R"(
      tar -C "$1" --exclude=./build --exclude=./.git -c . | tar -C repository -x --no-same-owner
      git -C repository init -b main && git -C repository add .
      git -C repository -c user.name=test -c user.email=test@localhost -c commit.gpgsign=false commit -m test
      cmake -G Ninja -S repository/samples/embedding -B app -DCMAKE_UNITY_BUILD=ON \
          -DCMAKE_UNITY_BUILD_BATCH_SIZE=0 -DADACSH_GIT_URL="file://$PWD/repository"
      cmake --build app)",
        {ADACSH_SOURCE_DIR});
  check_embedding_sample(directory, "app/buffer_pool");
}

}  // namespace adacsh::test

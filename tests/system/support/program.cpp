#include "tests/system/support/program.hpp"

#include <fcntl.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include <array>
#include <thread>

#include <doctest/doctest.h>

namespace adacsh::test {
namespace {

UniqueFd capture_file() {
  UniqueFd file(::memfd_create("capture", MFD_CLOEXEC));
  REQUIRE(::fcntl(file.get(), F_SETFL, O_APPEND) == 0);
  return file;
}

std::string captured_text(const UniqueFd& file) {
  std::string text(::lseek(file.get(), 0, SEEK_END), '\0');
  REQUIRE(::pread(file.get(), text.data(), text.size(), 0) == std::ssize(text));
  return text;
}

}  // namespace

Program::Program(const Arguments& command, Streams streams)
    : out_(capture_file()), err_(capture_file()) {
  std::array<int, 2> ends{};
  REQUIRE(::pipe2(ends.data(), O_CLOEXEC) == 0);
  const UniqueFd read_end(ends[0]);
  input_ = UniqueFd(ends[1]);
  std::vector<char*> argv;
  for (const std::string& word : command) argv.push_back(const_cast<char*>(word.c_str()));
  argv.push_back(nullptr);
  ::signal(SIGPIPE, SIG_IGN);

  id_ = ::fork();
  if (id_ == 0) {
    ::prctl(PR_SET_PDEATHSIG, SIGKILL);
    ::signal(SIGPIPE, SIG_DFL);
    ::dup2(streams.in.value_or(read_end.get()), STDIN_FILENO);
    ::dup2(streams.out.value_or(out_.get()), STDOUT_FILENO);
    ::dup2(streams.err.value_or(err_.get()), STDERR_FILENO);
    ::execvp(argv[0], argv.data());
    ::_exit(127);
  }
  REQUIRE(id_ > 0);
}

Program::~Program() {
  if (!running()) return;
  ::kill(id_, SIGKILL);
  ::waitpid(id_, nullptr, 0);
}

bool Program::running() {
  int status = 0;
  if (!status_ && ::waitpid(id_, &status, WNOHANG) == id_) {
    status_ = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
  }
  return !status_;
}

void Program::signal(int number) {
  if (running()) ::kill(id_, number);
}

void Program::type(std::string_view input) {
  // A program may end without reading all of it.
  for (ssize_t written = 0; !input.empty(); input.remove_prefix(written)) {
    written = ::write(input_.get(), input.data(), input.size());
    if (written < 0) return;
  }
}

std::string Program::out() const { return captured_text(out_); }
std::string Program::err() const { return captured_text(err_); }

void Program::wait_for_message(std::string_view text) {
  eventually([&] { return !running() || err().contains(text); });
  REQUIRE_MESSAGE(err().contains(text), "no '", std::string(text), "' in:\n", err());
}

Finished Program::wait() {
  REQUIRE_MESSAGE(eventually([&] { return !running(); }), "it does not end:\n", err());
  return {*status_, out(), err()};
}

Arguments adacsh_command(Arguments arguments) {
  arguments.insert(arguments.begin(), ADACSH_PROGRAM);
  return arguments;
}

Finished run_program(const Arguments& command, std::string_view input) {
  Program program(command);
  program.type(input);
  program.close_input();
  return program.wait();
}

Finished run_adacsh(Arguments arguments, std::string_view input) {
  return run_program(adacsh_command(std::move(arguments)), input);
}

Finished must_run(const Arguments& command, std::string_view input) {
  Finished finished = run_program(command, input);
  REQUIRE_MESSAGE(finished.status == 0, command.front(), " failed:\n", finished.err);
  return finished;
}

bool is_installed(const std::string& program) {
  return run_program({"sh", "-c", "command -v \"$0\"", program}).status == 0;
}

bool eventually(const std::function<bool()>& condition) {
  const auto deadline = std::chrono::steady_clock::now() + program_patience;
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds{2});
  }
  return true;
}

}  // namespace adacsh::test

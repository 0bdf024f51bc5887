#include "cli/program.hpp"

#include <fmt/core.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>

#include "core/text.hpp"

namespace aerofuse::test {

Process::Process(const Folder& folder, const std::string& arguments, const std::string& before,
                 const std::string& program) {
  const std::string command =
      fmt::format("cd {} && {} exec {} >{} 2>{} {}", shell_word((folder / "").string()), before,
                  shell_word(AEROFUSE_BUILD "/" + program), shell_word((streams_ / "out").string()),
                  shell_word((streams_ / "err").string()), arguments);
  streams_.write("out", "");
  streams_.write("err", "");
  pid_ = fork();
  if (pid_ != 0) return;
  execl("/bin/bash", "bash", "-c", command.c_str(), nullptr);
  _exit(127);
}

void Process::signal(int number) const { kill(pid_, number); }

Outcome Process::wait() {
  int status = 0;
  waitpid(pid_, &status, 0);
  return {WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status), contents(streams_ / "out"),
          contents(streams_ / "err")};
}

}  // namespace aerofuse::test

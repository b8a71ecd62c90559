# No scheduler, and no limit but those that a test sets.
local_plain_session <- function(env = parent.frame()) {
  set <- c("NSLOTS", "NCPUS", "_R_CHECK_LIMIT_CORES_")
  set <- c(set, grep("^(SLURM|PBS|LSB|PJM)_", names(Sys.getenv()), value = TRUE))
  withr::local_envvar(setNames(rep(NA, length(set)), set), .local_envir = env)
  withr::local_options(
    mc.cores = NULL, stitchgp.threads = NULL, stitchgp.max_memory = NULL,
    parallelly.availableCores.system = 64, .local_envir = env
  )
}

test_that("the default threads are the tightest limit on cores", {
  skip_if_not_installed("callr")
  local_plain_session()
  # parallelly reads each setting once in a process.
  under <- function(..., cores = 64) {
    withr::with_envvar(c(character(), ...), callr::r(function(cores) {
      options(parallelly.availableCores.system = 64)
      testthat::expect_silent(asNamespace("stitchgp")$default_threads(cores))
    }, list(cores)))
  }
  expect_identical(under(), 16L)
  expect_identical(under(cores = 3), 3L)
  expect_identical(under(SLURM_CPUS_PER_TASK = 5), 5L)
  expect_identical(under(NSLOTS = 6, PBS_NUM_PPN = 7), 6L)
  expect_identical(under(LSB_DJOB_NUMPROC = 4), 4L)
  expect_identical(under(`_R_CHECK_LIMIT_CORES_` = "TRUE"), 2L)
  expect_identical(under(NSLOTS = 0, NCPUS = "all", SLURM_CPUS_ON_NODE = 3), 3L)
  withr::local_options(mc.cores = 1)
  expect_identical(check_threads(NULL), 1L)
  expect_identical(check_threads(5), 5L)
  withr::local_options(stitchgp.threads = 3)
  expect_identical(check_threads(NULL), 3L)
})

test_that("a forked process takes one thread unless it is given more", {
  skip_on_os("windows")
  local_plain_session()
  found <- parallel::mclapply(1:2, function(i) {
    c(default_threads(64), check_threads(4))
  }, mc.cores = 2)
  expect_identical(found[[2]], c(1L, 4L))
})

# The memory available on a machine with these files, 1,000 MiB of it free.
memory_with <- function(...) {
  root <- withr::local_tempdir()
  files <- list(
    "proc/meminfo" = "MemAvailable:  1024000 kB", "proc/self/status" = "VmRSS:\t 10240 kB", ...
  )
  for (name in names(files)) {
    dir.create(dirname(file.path(root, name)), FALSE, TRUE)
    writeLines(as.character(files[[name]]), file.path(root, name))
  }
  available_memory(root)
}

test_that("the memory is what the tightest cgroup of version 2 has left", {
  # There a folder's name cannot have a colon.
  skip_on_os("windows")
  local_plain_session()
  job <- function(step = "max", high = "max") {
    memory_with(
      "proc/self/cgroup" = "0::/slurm/job:7/step",
      "proc/self/mountinfo" = "30 23 0:26 / /my\\040groups rw shared:4 - cgroup2 cgroup2 rw",
      "my groups/other/memory.max" = 5, "my groups/slurm/memory.max" = "max",
      "my groups/slurm/job:7/memory.max" = 9000, "my groups/slurm/job:7/memory.current" = 5000,
      "my groups/slurm/job:7/memory.stat" = c(
        "file 3500", "shmem 500", "inactive_file 2000", "active_file 1000", "slab_reclaimable 100"
      ),
      "my groups/slurm/job:7/step/memory.max" = step,
      "my groups/slurm/job:7/step/memory.high" = high,
      "my groups/slurm/job:7/step/memory.current" = 700
    )
  }
  expect_equal(job(), 9000 - 1900)
  expect_equal(job(step = 8000), 9000 - 1900)
  expect_equal(job(step = 4000), 3300)
  expect_equal(job(high = 2000), 1300)
  expect_equal(job(step = 600), 0)
})

test_that("version 1 is read too, also where a container mounts part of the tree", {
  local_plain_session()
  job <- function(own, top, limit = 9000, above = "9223372036854771712") {
    memory_with(
      "proc/self/cgroup" = c("5:cpu:/elsewhere", paste0("4:hugetlb,memory:", own), "0::/"),
      "proc/self/mountinfo" = c(
        "33 32 0:30 / /cg/cpu rw - cgroup cgroup rw,cpu",
        paste("36 32 0:33", top, "/cg/mem rw - cgroup cgroup rw,hugetlb,memory"),
        "42 32 0:39 / /cg/unified rw - cgroup2 cgroup2 rw"
      ),
      "cg/cpu/job/memory.limit_in_bytes" = 5,
      "cg/mem/memory.limit_in_bytes" = "9223372036854771712",
      "cg/mem/job/memory.limit_in_bytes" = limit, "cg/mem/job/memory.usage_in_bytes" = 5000,
      "cg/mem/job/memory.stat" = c(
        "inactive_file 1", paste("hierarchical_memory_limit", above), "total_inactive_file 3000"
      )
    )
  }
  expect_equal(job("/job/task", "/"), 7000)
  expect_equal(job("/docker/abc/job", "/docker/abc"), 7000)
  expect_equal(job("/docker/abc/job", "/docker/abc", above = 6000), 4000)
  expect_equal(job("/job", "/", limit = "9223372036854771712"), 1000 * 2^20)
  expect_equal(job("/another", "/"), 1000 * 2^20)
  expect_equal(job("/job", "/docker/abc"), 1000 * 2^20)
})

test_that("Slurm's allocation limits the memory", {
  local_plain_session()
  under <- function(...) withr::with_envvar(c(...), memory_with()) / 2^20
  expect_equal(under(SLURM_MEM_PER_NODE = 500), 490)
  expect_equal(under(SLURM_MEM_PER_CPU = 100), 90)
  expect_equal(under(SLURM_MEM_PER_CPU = 100, SLURM_CPUS_ON_NODE = 4, SLURM_CPUS_PER_TASK = 2), 390)
  expect_equal(under(SLURM_MEM_PER_NODE = 0), 1000)
  withr::local_envvar(SLURM_MEM_PER_NODE = 1)
  expect_error(check_memory(1e8, "Use less."), class = "stitchgp_size")
})

test_that("without Linux's files the system is asked, and one that does not tell has 8 GB", {
  local_plain_session()
  empty <- withr::local_tempdir()
  expect_identical(available_memory(empty, otherwise = 3e9), 3e9)
  expect_identical(available_memory(empty, otherwise = NA), 8e9)
  expect_equal(
    withr::with_envvar(c(SLURM_MEM_PER_NODE = 500), available_memory(empty, 3e9)), 500 * 2^20
  )
  skip_if_not(ps::ps_is_supported())
  system <- ps::ps_system_memory()
  # Other processes take and free memory meanwhile.
  expect_lt(abs(available_memory(empty) - system$avail), system$total / 4)
  expect_false(available_memory(empty) == 8e9)
})

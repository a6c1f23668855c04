import { notice } from "./dom.js";
import { jobPage } from "./job-page.js";
import { listPage } from "./list-page.js";
import { newJobPage } from "./new-job-page.js";

const main = document.querySelector("main");
const [, section, jobId] = location.pathname.split("/");
document.querySelector(`nav a[href="/${section}"]`)?.setAttribute("aria-current", "page");

const page = jobId ? jobPage(main, jobId) : section ? listPage(main) : newJobPage(main);
page.catch((error) => main.append(notice("error", error.message)));
